//! What a member shows NATS to be let in, and what it says when that is wrong.

use std::ffi::OsString;

use anyhow::Result;
use nkeys::KeyPair;
use watermark_tests::{Cluster, Launch, Member, Nats, NatsConfig};

use super::certificates::Authority;
use super::{Files, assert_discreet, jwt};
use crate::support::*;
use crate::trio::*;

/// Flags, with their values.
type Flags = Vec<(&'static str, OsString)>;

async fn server(extra: impl Into<String>) -> Result<Nats> {
    Nats::start(1, NatsConfig { extra: extra.into(), ..Default::default() }).await
}

fn url(nats: &Nats, login: &str) -> Flags {
    vec![("--nats", format!("nats://{login}@{}", nats.servers[0].address()).into())]
}

/// The right flags work, also after NATS restarts. Each of the wrong ones leaves a member waiting, with that reason.
async fn assert_admits(mut nats: Nats, right: Flags, wrong: Vec<(Flags, &str)>, secrets: &[&str]) -> Result<()> {
    let base = Cluster::new(&nats, launch().env("RUST_LOG", "trace"), LONG_LEASE).launch("a");
    let with = |flags: Flags| flags.into_iter().fold(base.clone(), |all, (name, value)| Launch::flag(all, name, value));
    let mut member = Member::start(with(right), "a".into()).await?;
    let client = member.client().await?;
    create(&client, stream()).await?;
    client.publish(STREAM, events("a", [1])).await?;
    nats.servers[0].restart().await?;
    assert_eq!(status(&client).await?.events_accepted, 1);
    assert_discreet(&mut member.daemon, secrets).await?;

    for (flags, reason) in wrong {
        member.daemon.reconfigure(|_| with(flags));
        member.daemon.spawn()?;
        let said = member.daemon.logs().find(|line| line.contains("not ready").then(|| line.to_owned())).await?;
        assert!(said.contains("NATS") && said.contains(reason), "expected {reason:?}: {said}");
        assert_discreet(&mut member.daemon, secrets).await?;
    }
    Ok(())
}

#[tokio::test]
async fn a_user_and_a_password() -> Result<()> {
    let nats = server(r#"authorization { user: "someone", password: "hush@1/2,3" }"#).await?;
    let right = url(&nats, "someone:hush%401%2F2%2C3");
    let wrong = vec![(url(&nats, "someone:hush-not"), "authorization"), (Flags::new(), "authorization")];
    assert_admits(nats, right, wrong, &["hush"]).await
}

#[tokio::test]
async fn a_token() -> Result<()> {
    let nats = server(r#"authorization { token: "hush-token" }"#).await?;
    let (right, wrong) = (url(&nats, "hush-token"), url(&nats, "hush-not"));
    assert_admits(nats, right, vec![(wrong, "authorization")], &["hush"]).await
}

#[tokio::test]
async fn a_credentials_file() -> Result<()> {
    let (files, account, user) = (Files(tempfile::tempdir()?), KeyPair::new_account(), KeyPair::new_user());
    let flags = |name, account| {
        anyhow::Ok(vec![("--nats-creds", files.write(name, jwt::credentials(account, &user)?)?.into_os_string())])
    };
    let unknown = KeyPair::new_account();
    let (nats, wrong) = (server(jwt::server_config(&account)?).await?, flags("wrong", &unknown)?);
    assert_admits(nats, flags("right", &account)?, vec![(wrong, "authorization")], &[&user.seed()?]).await
}

#[tokio::test]
async fn tls_and_a_client_certificate() -> Result<()> {
    let (files, ours, theirs) = (Files(tempfile::tempdir()?), Authority::new("ours")?, Authority::new("theirs")?);
    let mut nats = Nats::single().await?;
    let server = &mut nats.servers[0];
    let own = rcgen::generate_simple_self_signed([server.address().ip().to_string()])?;
    let (trusted, key) = (files.write("cert", own.cert.pem())?, files.write("key", own.signing_key.serialize_pem())?);
    let clients = files.write("clients", ours.pem())?;
    server.config.extra =
        format!("tls {{ cert_file: {trusted:?}, key_file: {key:?}, ca_file: {clients:?}, verify: true }}");
    server.restart().await?;

    let trusting = |path: &std::path::Path| vec![("--nats-ca", OsString::from(path))];
    let showing = |name: &str, authority: &Authority| {
        let pair = authority.issue()?;
        let (certificate, key) = (files.write(name, pair.certificate)?, files.write(&format!("{name}.key"), pair.key)?);
        anyhow::Ok(vec![("--nats-cert", certificate.into_os_string()), ("--nats-key", key.into_os_string())])
    };
    let (good, foreign) = (showing("good", &ours)?, showing("foreign", &theirs)?);
    let wrong = vec![
        ([trusting(&clients), good.clone()].concat(), "certificate"),
        ([trusting(&trusted), foreign].concat(), "UnknownCA"),
        (trusting(&trusted), "CertificateRequired"),
    ];
    assert_admits(nats, [trusting(&trusted), good].concat(), wrong, &["PRIVATE KEY"]).await
}

#[tokio::test]
async fn a_member_that_is_told_to_use_tls_does_not_fall_back_to_the_clear() -> Result<()> {
    let (files, nats) = (Files(tempfile::tempdir()?), Nats::single().await?);
    let authority = vec![("--nats-ca", files.write("ca", Authority::new("ours")?.pem())?.into_os_string())];
    let scheme = [vec![("--nats", format!("tls://{}", nats.servers[0].address()).into())], authority.clone()].concat();
    assert_admits(nats, Flags::new(), vec![(authority, "cannot reach"), (scheme, "cannot reach")], &[]).await
}
