//! Who a caller is: bearer tokens and client certificates.

use anyhow::{Context as _, Result, bail, ensure};
use http::HeaderMap;
use http::header::AUTHORIZATION;
use ring::digest::{Digest, SHA256, digest};
use subtle::{Choice, ConstantTimeEq};

use super::Access;
use super::renewed::{Renewed, Source};
use crate::config::Network;

/// Why a caller is not let in. The text goes to the caller.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Stranger {
    #[error("this daemon needs a client certificate; connect with one that its --tls-client-ca has signed")]
    NoCertificate,
    #[error("this daemon needs a token; send the header `authorization: Bearer TOKEN`")]
    NoToken,
    #[error("the token is not valid; send one from the daemon's --token-file")]
    WrongToken,
}

pub struct Credentials {
    tokens: Option<Renewed<Tokens>>,
    needs_certificate: bool,
}

impl Credentials {
    pub fn load(network: &Network) -> Result<Self> {
        let load = |path| {
            let source = Source::new("--token-file", path);
            let empty = format!("{source} holds no token");
            let tokens = Renewed::load(vec![source], |sources, contents| {
                Tokens::parse(&contents[0]).with_context(|| sources[0].to_string())
            })?;
            // Only at the start: emptying the file later is how the last token is revoked.
            ensure!(!tokens.current().0.is_empty(), empty);
            Ok(tokens)
        };
        let tokens = network.token_file.as_deref().map(load).transpose()?;
        Ok(Self { tokens, needs_certificate: network.tls_client_ca.is_some() })
    }

    pub fn are_needed(&self) -> bool {
        self.needs_certificate || self.tokens.is_some()
    }

    /// `vouched` says that the transport has checked the peer, by its certificate or by a socket file's mode.
    pub fn check(&self, headers: &HeaderMap, vouched: bool) -> Result<Access, Stranger> {
        if self.needs_certificate && !vouched {
            return Err(Stranger::NoCertificate);
        }
        let Some(tokens) = &self.tokens else { return Ok(Access::Full) };
        let token = bearer(headers).ok_or(Stranger::NoToken)?;
        tokens.current().access(token).ok_or(Stranger::WrongToken)
    }
}

fn bearer(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then(|| token.trim())
}

/// Digests, so that a comparison gives away not even a token's length.
struct Tokens(Vec<(Digest, Access)>);

impl Tokens {
    /// An error names the line and quotes none of it: any word could be a token.
    fn parse(contents: &[u8]) -> Result<Self> {
        let text = String::from_utf8_lossy(contents);
        let mut tokens: Vec<(Digest, Access)> = Vec::new();
        for (line, number) in text.trim_start_matches('\u{feff}').lines().zip(1..) {
            let words: Vec<_> = line.split_whitespace().take_while(|word| !word.starts_with('#')).collect();
            let (token, access) = match words[..] {
                [] => continue,
                ["full" | "read-only", ..] => bail!("line {number} has no token before its access"),
                [token] | [token, "full"] => (token, Access::Full),
                [token, "read-only"] => (token, Access::ReadOnly),
                _ => bail!("line {number} is not TOKEN, TOKEN full or TOKEN read-only"),
            };
            ensure!(token.bytes().all(|byte| byte.is_ascii_graphic()), "line {number} is not printable ASCII");
            let token = digest(&SHA256, token.as_bytes());
            let contradicts = tokens.iter().any(|earlier| earlier.0.as_ref() == token.as_ref() && earlier.1 != access);
            ensure!(!contradicts, "line {number} repeats a token with another access");
            tokens.push((token, access));
        }
        Ok(Self(tokens))
    }

    /// Compares with every token, whichever matches.
    fn access(&self, token: &str) -> Option<Access> {
        let offered = digest(&SHA256, token.as_bytes());
        let (mut known, mut full) = (Choice::from(0), Choice::from(0));
        for (token, access) in &self.0 {
            let same = token.as_ref().ct_eq(offered.as_ref());
            known |= same;
            full |= same & Choice::from(u8::from(*access == Access::Full));
        }
        bool::from(known).then(|| if full.into() { Access::Full } else { Access::ReadOnly })
    }
}
