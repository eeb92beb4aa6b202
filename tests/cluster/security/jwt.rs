//! A NATS operator with one account, and credentials files for its users, made afresh for a test.

use anyhow::Result;
use base64::prelude::{BASE64_URL_SAFE_NO_PAD, Engine as _};
use nkeys::KeyPair;
use serde_json::{Value, json};

fn sign(issuer: &KeyPair, subject: &KeyPair, mut nats: Value) -> Result<String> {
    nats["version"] = 2.into();
    let claims = json!({ "iat": 1, "iss": issuer.public_key(), "sub": subject.public_key(), "nats": nats });
    let parts = [json!({ "typ": "JWT", "alg": "ed25519-nkey" }), claims];
    let signed = parts.map(|part| BASE64_URL_SAFE_NO_PAD.encode(part.to_string())).join(".");
    Ok(format!("{signed}.{}", BASE64_URL_SAFE_NO_PAD.encode(issuer.sign(signed.as_bytes())?)))
}

/// The configuration of a server that lets in the users of this account, and gives them JetStream.
pub fn server_config(account: &KeyPair) -> Result<String> {
    let (operator, system) = (KeyPair::new_operator(), KeyPair::new_account());
    let unlimited = ["subs", "data", "payload", "conn", "disk_storage", "streams"].map(|limit| (limit, -1));
    let preloaded = json!({
        system.public_key(): sign(&operator, &system, json!({ "type": "account" }))?,
        account.public_key(): sign(&operator, account, json!({ "type": "account", "limits": Value::from_iter(unlimited) }))?,
    });
    Ok(format!(
        "operator: {:?}\nsystem_account: {:?}\nresolver: MEMORY\nresolver_preload: {preloaded:#}",
        sign(&operator, &operator, json!({ "type": "operator" }))?,
        system.public_key()
    ))
}

/// The text of a credentials file.
pub fn credentials(account: &KeyPair, user: &KeyPair) -> Result<String> {
    let block = |label: &str, text: String| format!("-----BEGIN {label}-----\n{text}\n------END {label}------\n\n");
    let jwt = sign(account, user, json!({ "type": "user", "subs": -1, "data": -1, "payload": -1 }))?;
    Ok(block("NATS USER JWT", jwt) + &block("USER NKEY SEED", user.seed()?))
}
