//! Authorities and certificates, made afresh for each test.

use anyhow::Result;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use tonic::transport::{Certificate, Channel, ClientTlsConfig, Endpoint};
use watermark_client::{Client, ClientBuilder};
use watermark_tests::{Daemon, Launch};

use super::Files;
use crate::support::launch;

const NAME: &str = "localhost";

pub struct Authority(CertifiedIssuer<'static, KeyPair>);

/// In PEM.
pub struct Pair {
    pub certificate: String,
    pub key: String,
}

impl Authority {
    pub fn new(name: &str) -> Result<Self> {
        let mut params = CertificateParams::default();
        params.distinguished_name.push(DnType::CommonName, name);
        params.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
        Ok(Self(CertifiedIssuer::self_signed(params, KeyPair::generate()?)?))
    }

    pub fn pem(&self) -> String {
        self.0.pem()
    }

    pub fn issue(&self) -> Result<Pair> {
        self.issue_until(4000)
    }

    pub fn issue_until(&self, year: i32) -> Result<Pair> {
        let (mut params, key) = (CertificateParams::new([NAME.to_owned()])?, KeyPair::generate()?);
        params.not_after = rcgen::date_time_ymd(year, 1, 1);
        Ok(Pair { certificate: params.signed_by(&key, &self.0)?.pem(), key: key.serialize_pem() })
    }

    /// A daemon with a certificate of this authority, in the files `cert` and `key`.
    pub fn launch(&self, files: &Files) -> Result<Launch> {
        let Pair { certificate, key } = self.issue()?;
        Ok(launch().flag("--tls-cert", files.write("cert", certificate)?).flag("--tls-key", files.write("key", key)?))
    }

    /// As [`Authority::launch`], and callers need a certificate of this authority too, which is in the file `ca`.
    pub fn launch_mutual(&self, files: &Files) -> Result<Launch> {
        Ok(self.launch(files)?.flag("--tls-client-ca", files.write("ca", self.pem())?))
    }

    /// A client that trusts only this authority.
    pub fn client(&self, daemon: &Daemon) -> ClientBuilder {
        Client::builder(daemon.address()).tls_roots(self.pem()).tls_server_name(NAME)
    }

    /// A channel that trusts only this authority, and shows no certificate.
    pub async fn channel(&self, daemon: &Daemon) -> Result<Channel> {
        let tls = ClientTlsConfig::new().ca_certificate(Certificate::from_pem(self.pem())).domain_name(NAME);
        Ok(Endpoint::from_shared(format!("https://{}", daemon.address()))?.tls_config(tls)?.connect().await?)
    }
}

impl Pair {
    pub fn shown_by(&self, client: ClientBuilder) -> ClientBuilder {
        client.tls_identity(&self.certificate, &self.key)
    }
}
