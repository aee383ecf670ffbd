//! What each `sslmode` asks of a server's certificate.

use std::sync::Arc;

use rdfshelf_core::{Error, ErrorKind, Result};
use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{verify_server_cert_signed_by_trust_anchor, verify_server_name};
use rustls::crypto::{self, WebPkiSupportedAlgorithms};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{ClientConfig, DigitallySignedStruct, RootCertStore, SignatureScheme};

use crate::config::{Config, SslMode};

pub(crate) struct Tls {
    pub(crate) client: Arc<ClientConfig>,
    /// Whether to give up on a server that offers no TLS.
    pub(crate) required: bool,
}

impl Tls {
    /// `None` if connections are to be plain, as those to a Unix socket always are.
    pub(crate) fn new(config: &Config) -> Result<Option<Self>> {
        let root = config.ssl_root.as_deref();
        let default = if root == Some("system") { SslMode::VerifyFull } else { SslMode::Prefer };
        let mode = config.ssl_mode.unwrap_or(default);
        if mode == SslMode::Disable || config.host.starts_with('/') {
            return Ok(None);
        }
        let roots = match (mode, root) {
            (SslMode::VerifyFull, None | Some("system")) => Some(system_roots()),
            // Anyone can get a certificate from a public authority, so only the name proves anything.
            (SslMode::VerifyCa, None) | (_, Some("system")) => {
                let message = "give sslrootcert a file of authorities, or use sslmode=verify-full";
                return Err(Error::new(ErrorKind::Invalid, message));
            }
            (_, Some(path)) => Some(roots_in(path).map_err(|cause| {
                Error::caused(ErrorKind::Invalid, format!("sslrootcert {path}"), cause)
            })?),
            (_, None) => None,
        };
        // Named here, because a host application may have installed another provider or none.
        #[allow(deprecated, reason = "it lacks only post-quantum algorithms, and builds anywhere")]
        let provider = crypto::ring::default_provider();
        let algorithms = provider.signature_verification_algorithms;
        let verifier = Verifier { roots, checks_name: mode == SslMode::VerifyFull, algorithms };
        let client = ClientConfig::builder_with_provider(provider.into())
            .with_safe_default_protocol_versions()
            .map_err(|cause| Error::caused(ErrorKind::Engine, "TLS", cause))?
            .dangerous()
            .with_custom_certificate_verifier(Arc::new(verifier))
            .with_no_client_auth();
        Ok(Some(Self { client: client.into(), required: mode != SslMode::Prefer }))
    }
}

fn system_roots() -> RootCertStore {
    let mut roots = RootCertStore::empty();
    roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
    roots
}

fn roots_in(path: &str) -> Result<RootCertStore, Box<dyn std::error::Error + Send + Sync>> {
    let mut roots = RootCertStore::empty();
    for certificate in CertificateDer::pem_file_iter(path)? {
        roots.add(certificate?)?;
    }
    if roots.is_empty() { Err("the file holds no PEM certificate".into()) } else { Ok(roots) }
}

#[derive(Debug)]
struct Verifier {
    /// Without any, the connection is encrypted but the server may be anyone.
    roots: Option<RootCertStore>,
    checks_name: bool,
    algorithms: WebPkiSupportedAlgorithms,
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        certificate: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        _ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, rustls::Error> {
        if let Some(roots) = &self.roots {
            let parsed = ParsedCertificate::try_from(certificate)?;
            verify_server_cert_signed_by_trust_anchor(
                &parsed,
                roots,
                chain,
                now,
                self.algorithms.all,
            )?;
            if self.checks_name {
                verify_server_name(&parsed, name)?;
            }
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls12_signature(message, certificate, signature, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        certificate: &CertificateDer<'_>,
        signature: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, rustls::Error> {
        crypto::verify_tls13_signature(message, certificate, signature, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
