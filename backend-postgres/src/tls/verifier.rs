//! What each `sslmode` asks of a server's certificate.
//!
//! rustls judges by the rules of the web. The recipes in PostgreSQL's manual give certificates that
//! break those: of version 1, signed by themselves, or with only a common name. libpq takes them,
//! and so do we, but only on the word of the user's own file of authorities, and only where no
//! chain, revocation list or constraint on names would have to be weighed by hand.

use std::sync::Arc;

use rustls::client::danger::{HandshakeSignatureValid, ServerCertVerified, ServerCertVerifier};
use rustls::client::{VerifierBuilderError, WebPkiServerVerifier};
use rustls::crypto::{self, CryptoProvider, WebPkiSupportedAlgorithms};
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, ServerName, UnixTime};
use rustls::server::ParsedCertificate;
use rustls::{CertificateError, DigitallySignedStruct, Error, RootCertStore, SignatureScheme};

use super::certificate::Certificate;
use crate::config::SslMode;

#[derive(Debug)]
pub(super) struct Verifier {
    /// Without any, the connection is encrypted but the server may be anyone.
    pub(super) trust: Option<Trust>,
    pub(super) algorithms: WebPkiSupportedAlgorithms,
}

#[derive(Debug)]
pub(super) struct Trust {
    web: Arc<WebPkiServerVerifier>,
    /// The user's file of authorities. Empty if any of them constrains names.
    own_roots: Vec<Certificate>,
    has_revocations: bool,
    checks_name: bool,
}

impl Trust {
    pub(super) fn new(
        roots: RootCertStore,
        own_roots: &[CertificateDer<'_>],
        revocations: Vec<CertificateRevocationListDer<'static>>,
        mode: SslMode,
        provider: &Arc<CryptoProvider>,
    ) -> Result<Self, VerifierBuilderError> {
        let is_constrained = roots.roots.iter().any(|root| root.name_constraints.is_some());
        let own_roots = own_roots.iter().filter(|_| !is_constrained);
        let has_revocations = !revocations.is_empty();
        let web = WebPkiServerVerifier::builder_with_provider(roots.into(), provider.clone())
            .with_crls(revocations)
            .enforce_revocation_expiration()
            .build()?;
        Ok(Self {
            web,
            own_roots: own_roots.flat_map(|root| Certificate::parse(root)).collect(),
            has_revocations,
            checks_name: mode == SslMode::VerifyFull,
        })
    }

    /// Checks a certificate of version 1, which one of our own roots must have signed.
    fn check_version_1(
        &self,
        certificate: &Certificate,
        now: UnixTime,
        algorithms: &WebPkiSupportedAlgorithms,
    ) -> Result<(), Error> {
        let vouches = |root: &Certificate| {
            root.is_authority()
                && root.check_dates(now).is_ok()
                && certificate.check_issued_by(root, algorithms.all).is_ok()
        };
        if self.has_revocations || !self.own_roots.iter().any(vouches) {
            let why = "the server's certificate has X.509 version 1, which can be checked only if \
                       sslrootcert holds its very issuer, and no revocation list is given";
            return Err(Error::General(why.to_owned()));
        }
        Ok(certificate.check_dates(now)?)
    }

    /// Whether it is for `name` in one of the further ways that libpq allows.
    fn matches_name(
        &self,
        der: &[u8],
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
    ) -> bool {
        let is_free = |der: &CertificateDer<'_>| {
            Certificate::parse(der).is_ok_and(|issuer| !issuer.constrains_names())
        };
        !self.own_roots.is_empty()
            && chain.iter().all(is_free)
            && Certificate::parse(der).is_ok_and(|certificate| certificate.is_for(name))
    }
}

impl Verifier {
    /// Checks a signature of a TLS 1.2 handshake by a certificate that rustls cannot read.
    fn check_handshake(
        &self,
        message: &[u8],
        der: &[u8],
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        let offered = self.algorithms.mapping.iter().find(|(scheme, _)| *scheme == signed.scheme);
        let algorithms = offered.map_or(&[][..], |(_, algorithms)| algorithms);
        Certificate::parse(der)?.check_signature(algorithms, message, signed.signature())?;
        Ok(HandshakeSignatureValid::assertion())
    }
}

impl ServerCertVerifier for Verifier {
    fn verify_server_cert(
        &self,
        der: &CertificateDer<'_>,
        chain: &[CertificateDer<'_>],
        name: &ServerName<'_>,
        ocsp: &[u8],
        now: UnixTime,
    ) -> Result<ServerCertVerified, Error> {
        let Some(trust) = &self.trust else { return Ok(ServerCertVerified::assertion()) };
        // Each arm checks all but the name, or returns. It gives the error to report if the name
        // then fails libpq's wider rules too.
        let name_error = match Certificate::parse(der) {
            // The user has put this very certificate in the file of authorities.
            Ok(certificate)
                if certificate.is_self_issued()
                    && trust.own_roots.contains(&certificate)
                    && !trust.has_revocations =>
            {
                certificate.check_dates(now)?;
                CertificateError::NotValidForName
            }
            Ok(certificate) if certificate.is_version_1() => {
                trust.check_version_1(&certificate, now, &self.algorithms)?;
                CertificateError::NotValidForName
            }
            // The name is the last thing that rustls checks, so all else is in order.
            _ => match trust.web.verify_server_cert(der, chain, name, ocsp, now) {
                Err(Error::InvalidCertificate(
                    error @ (CertificateError::NotValidForName
                    | CertificateError::NotValidForNameContext { .. }),
                )) => error,
                verdict => return verdict,
            },
        };
        if trust.checks_name && !trust.matches_name(der, chain, name) {
            return Err(name_error.into());
        }
        Ok(ServerCertVerified::assertion())
    }

    fn verify_tls12_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(der).is_err() {
            return self.check_handshake(message, der, signed);
        }
        crypto::verify_tls12_signature(message, der, signed, &self.algorithms)
    }

    fn verify_tls13_signature(
        &self,
        message: &[u8],
        der: &CertificateDer<'_>,
        signed: &DigitallySignedStruct,
    ) -> Result<HandshakeSignatureValid, Error> {
        if ParsedCertificate::try_from(der).is_err() {
            let key = Certificate::parse(der)?.public_key()?;
            return crypto::verify_tls13_signature_with_raw_key(
                message,
                &key,
                signed,
                &self.algorithms,
            );
        }
        crypto::verify_tls13_signature(message, der, signed, &self.algorithms)
    }

    fn supported_verify_schemes(&self) -> Vec<SignatureScheme> {
        self.algorithms.supported_schemes()
    }
}
