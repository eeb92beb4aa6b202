//! The global flags: addresses, timeouts, tokens and TLS.

use rcgen::generate_simple_self_signed;

use crate::support::*;

#[tokio::test]
async fn the_server_is_a_host_a_url_or_a_socket() {
    let directory = tempfile::tempdir().unwrap();
    let socket = format!("unix:{}", directory.path().join("socket").display());
    let rig = Rig::with(launch().flag("--listen", "127.0.0.1:0").repeat_flag("--listen", &socket)).await;
    rig.daemon.logs().find(|line| line.contains(&socket).then_some(())).await.unwrap();
    rig.ok(&format!("--server {socket} create strategy mine --monotonous")).await;
    rig.ok(&format!("get strategy mine --server {}", rig.daemon.url())).await;
    let by_variable = Running::start(rig.ctl("get strategy mine").env("WATERMARKCTL_OUTPUT", "yaml")).end().await;
    assert_eq!(by_variable.ok(), "---\nkind: Strategy\nname: mine\nmonotonous: {}\n");
}

#[tokio::test]
async fn a_daemon_that_is_away_is_named_by_every_command() {
    let mut rig = Rig::with_clicks().await;
    rig.daemon.kill().await.unwrap();
    for line in ["get streams", "tail clicks", "wait clicks now", "demo"] {
        rig.run(line).await.fails_with(&["cannot connect", &rig.daemon.address().to_string(), "--server"]);
    }
}

#[tokio::test]
async fn a_server_that_never_answers_meets_the_timeout() {
    let rig = Rig::start().await;
    let silent = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let line = format!("get streams --timeout 300ms --server {}", silent.local_addr().unwrap());
    rig.run(&line).await.fails_with(&["answer within 300ms"]);
}

#[tokio::test]
async fn a_token_comes_from_a_flag_a_variable_or_a_file_and_is_never_shown() {
    let directory = tempfile::tempdir().unwrap();
    let tokens = directory.path().join("tokens");
    std::fs::write(&tokens, "right-secret\n").unwrap();
    let rig = Rig::with(launch().flag("--token-file", &tokens)).await;
    let with_variable = |line| Running::start(rig.ctl(line).env("WATERMARKCTL_TOKEN", "right-secret")).end();

    rig.ok("get streams --token right-secret").await;
    rig.ok(&format!("get streams --token-file {}", tokens.display())).await;
    with_variable("demo").await.ok();
    assert!(!with_variable("--help").await.ok().contains("secret"));

    rig.run("get streams").await.fails_with(&["--token"]);
    let wrong = rig.run("tail clicks --token wrong-secret").await;
    wrong.fails_with(&["--token"]);
    assert!(!wrong.stderr.contains("secret"));
    rig.run("get streams --token-file absent").await.fails_with(&["--token-file absent"]);
}

#[tokio::test]
async fn tls_works_both_ways_and_each_mistake_names_a_flag() {
    let directory = tempfile::tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    for name in ["server", "client"] {
        let pair = generate_simple_self_signed([name.to_owned()]).unwrap();
        std::fs::write(path(&format!("{name}.pem")), pair.cert.pem()).unwrap();
        std::fs::write(path(&format!("{name}.key")), pair.signing_key.serialize_pem()).unwrap();
    }
    let launch = launch().flag("--tls-cert", path("server.pem")).flag("--tls-key", path("server.key"));
    let rig = Rig::with(launch.flag("--tls-client-ca", path("client.pem"))).await;
    let run = |line: &str| Running::start(rig.ctl(line).current_dir(&directory)).end();

    let trusting = "--tls-ca server.pem --tls-server-name server";
    run(&format!("{trusting} --tls-cert client.pem demo --tls-key client.key")).await.ok();
    run("wait clicks now").await.fails_with(&["--tls-ca"]);
    run("get streams --tls-ca client.pem --tls-server-name server").await.fails_with(&["certificate", "--tls-ca"]);
    run("get streams --tls-ca server.pem").await.fails_with(&["--tls-server-name"]);
    run(&format!("get streams {trusting}")).await.fails_with(&["--tls-cert"]);
}
