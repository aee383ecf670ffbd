//! Reading a certificate ourselves, for what the rules of the web leave out.

use std::net::IpAddr;

use rustls::CertificateError;
use rustls::pki_types::{
    ServerName, SignatureVerificationAlgorithm, SubjectPublicKeyInfoDer, UnixTime,
};
use sha2::{Digest, Sha224, Sha256, Sha384, Sha512};
use x509_cert::der::{Decode, Encode, EncodeValue};
use x509_cert::ext::pkix::name::GeneralName;
use x509_cert::ext::pkix::{BasicConstraints, KeyUsage, NameConstraints, SubjectAltName};
use x509_cert::{TbsCertificate, Version};

type Algorithm = &'static dyn SignatureVerificationAlgorithm;
type Verdict<T = ()> = Result<T, CertificateError>;

#[derive(Debug, PartialEq)]
pub(super) struct Certificate(x509_cert::Certificate);

/// A value in DER without its tag and length, which is how rustls names algorithms.
fn contents(value: &impl EncodeValue) -> Verdict<Vec<u8>> {
    let mut bytes = Vec::new();
    value.encode_value(&mut bytes).map_err(|_| CertificateError::BadEncoding)?;
    Ok(bytes)
}

impl Certificate {
    pub(super) fn parse(der: &[u8]) -> Verdict<Self> {
        x509_cert::Certificate::from_der(der).map(Self).map_err(|_| CertificateError::BadEncoding)
    }

    fn body(&self) -> &TbsCertificate {
        self.0.tbs_certificate()
    }

    pub(super) fn is_version_1(&self) -> bool {
        self.body().version() == Version::V1 && self.body().extensions().is_none()
    }

    pub(super) fn is_self_issued(&self) -> bool {
        self.body().subject() == self.body().issuer()
    }

    pub(super) fn constrains_names(&self) -> bool {
        !matches!(self.body().get_extension::<NameConstraints>(), Ok(None))
    }

    /// Whether it may sign others. Version 1 has no way to say, so there only a root may.
    pub(super) fn is_authority(&self) -> bool {
        let may_sign = match self.body().get_extension::<KeyUsage>() {
            Ok(usage) => usage.is_none_or(|(_, usage)| usage.key_cert_sign()),
            Err(_) => false,
        };
        let constraints = self.body().get_extension::<BasicConstraints>();
        let says_so = matches!(constraints, Ok(Some((_, BasicConstraints { ca: true, .. }))));
        may_sign && (says_so || self.is_version_1() && self.is_self_issued())
    }

    pub(super) fn check_dates(&self, now: UnixTime) -> Verdict {
        let validity = self.body().validity();
        if now.as_secs() < validity.not_before.to_unix_duration().as_secs() {
            return Err(CertificateError::NotValidYet);
        }
        if now.as_secs() > validity.not_after.to_unix_duration().as_secs() {
            return Err(CertificateError::Expired);
        }
        Ok(())
    }

    pub(super) fn public_key(&self) -> Verdict<SubjectPublicKeyInfoDer<'static>> {
        let der = self.body().subject_public_key_info().to_der();
        der.map(Into::into).map_err(|_| CertificateError::BadEncoding)
    }

    /// Checks that its key signed `message`, by one of `algorithms`.
    pub(super) fn check_signature(
        &self,
        algorithms: &[Algorithm],
        message: &[u8],
        signature: &[u8],
    ) -> Verdict {
        let key = self.body().subject_public_key_info();
        let kind = contents(&key.algorithm)?;
        let bits = key.subject_public_key.as_bytes().ok_or(CertificateError::BadEncoding)?;
        let mut suitable = algorithms.iter().filter(|it| *it.public_key_alg_id() == *kind);
        if suitable.any(|it| it.verify_signature(bits, message, signature).is_ok()) {
            return Ok(());
        }
        Err(CertificateError::BadSignature)
    }

    pub(super) fn check_issued_by(&self, issuer: &Self, algorithms: &[Algorithm]) -> Verdict {
        if self.body().issuer() != issuer.body().subject() {
            return Err(CertificateError::UnknownIssuer);
        }
        let kind = contents(self.body().signature())?;
        let mut named = algorithms.to_vec();
        named.retain(|it| *it.signature_alg_id() == *kind);
        let signed = self.body().to_der().map_err(|_| CertificateError::BadEncoding)?;
        let signature = self.0.signature().as_bytes().ok_or(CertificateError::BadEncoding)?;
        issuer.check_signature(&named, &signed, signature)
    }

    /// Whether it is for `host` by libpq's rules, where the common name counts unless there is an
    /// alternative name of the host's kind.
    pub(super) fn is_for(&self, host: &ServerName<'_>) -> bool {
        let Ok(alternatives) = self.body().get_extension::<SubjectAltName>() else { return false };
        let text = host.to_str();
        let address = text.parse().ok().map(|address| match address {
            IpAddr::V4(address) => address.octets().to_vec(),
            IpAddr::V6(address) => address.octets().to_vec(),
        });
        let mut has_own_kind = false;
        for name in alternatives.iter().flat_map(|(_, names)| &names.0) {
            let matches = match name {
                GeneralName::DnsName(name) => {
                    has_own_kind |= address.is_none();
                    covers(name.as_str(), host)
                }
                GeneralName::IpAddress(octets) => {
                    has_own_kind |= address.is_some();
                    address.as_deref() == Some(octets.as_bytes())
                }
                _ => false,
            };
            if matches {
                return true;
            }
        }
        let common = self.body().subject().common_name().ok().flatten();
        !has_own_kind && common.is_some_and(|name| covers(&name.value(), host))
    }
}

/// A leading `*` stands for one label of a name.
fn covers(pattern: &str, host: &ServerName<'_>) -> bool {
    let text = host.to_str();
    match (pattern.strip_prefix("*."), text.split_once('.'), host) {
        (Some(domain), Some((_, rest)), ServerName::DnsName(_)) => {
            domain.eq_ignore_ascii_case(rest)
        }
        _ => pattern.eq_ignore_ascii_case(&text),
    }
}

/// What binds a login to this certificate (RFC 5929): its hash by the function of its signature,
/// or SHA-256 for a weaker one. `None` if the signature's name gives no function.
pub(crate) fn end_point_hash(der: &[u8]) -> Option<Vec<u8>> {
    let algorithm = Certificate::parse(der).ok()?.0.signature_algorithm().oid.to_string();
    // RSA's signatures are under 113549.1.1, and ECDSA's under 10045.4.
    Some(match algorithm.strip_prefix("1.2.840.")? {
        "113549.1.1.4" | "113549.1.1.5" | "10045.4.1" => Sha256::digest(der).to_vec(),
        "113549.1.1.14" | "10045.4.3.1" => Sha224::digest(der).to_vec(),
        "113549.1.1.11" | "10045.4.3.2" => Sha256::digest(der).to_vec(),
        "113549.1.1.12" | "10045.4.3.3" => Sha384::digest(der).to_vec(),
        "113549.1.1.13" | "10045.4.3.4" => Sha512::digest(der).to_vec(),
        _ => return None,
    })
}
