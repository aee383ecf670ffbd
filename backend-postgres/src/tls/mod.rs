//! Setting up TLS from the user's files. `verifier` judges the server's certificate.

mod certificate;
mod verifier;

use std::fs;
use std::path::Path;
use std::sync::Arc;

use rdfshelf_core::{Error, ErrorKind, Result};
use rustls::crypto::{self, CryptoProvider};
use rustls::pki_types::pem::{self, PemObject};
use rustls::pki_types::{CertificateDer, CertificateRevocationListDer, PrivateKeyDer};
use rustls::sign::{CertifiedKey, SingleCertAndKey};
use rustls::version::{TLS12, TLS13};
use rustls::{ClientConfig, RootCertStore};

use crate::config::{Roots, Security, SslMode};
pub(crate) use certificate::end_point_hash;
use verifier::{Trust, Verifier};

type Cause = Box<dyn std::error::Error + Send + Sync>;

/// Reads the file that a parameter names.
fn read<T>(name: &str, path: &Path, read: impl FnOnce(&Path) -> Result<T, Cause>) -> Result<T> {
    let context = format_args!("{name} {}", path.display());
    read(path).map_err(|cause| Error::caused(ErrorKind::Invalid, context, cause))
}

pub(crate) fn client(security: &Security) -> Result<Arc<ClientConfig>> {
    // Named here, because a host application may have installed another provider or none.
    #[allow(deprecated, reason = "it lacks only post-quantum algorithms, and builds anywhere")]
    let provider = Arc::new(crypto::ring::default_provider());
    let verifier = Verifier {
        trust: trust(security, &provider)?,
        algorithms: provider.signature_verification_algorithms,
    };
    let allowed =
        [(2, &TLS12), (3, &TLS13)].into_iter().filter(|(x, _)| security.versions.contains(x));
    let versions: Vec<_> = allowed.map(|(_, version)| version).collect();
    let builder = ClientConfig::builder_with_provider(provider.clone())
        .with_protocol_versions(&versions)
        .map_err(|cause| Error::caused(ErrorKind::Engine, "TLS", cause))?
        .dangerous()
        .with_custom_certificate_verifier(Arc::new(verifier));
    let mut client = match &security.identity {
        Some([certificate, key]) => {
            let chain = read("sslcert", certificate, all_in)?;
            let key = read("sslkey", key, |path| {
                Ok(provider.key_provider.load_private_key(private_key(path)?)?)
            })?;
            // Not `with_client_auth_cert`, which cannot read a certificate of version 1.
            let identity = SingleCertAndKey::from(CertifiedKey::new(chain, key));
            builder.with_client_cert_resolver(Arc::new(identity))
        }
        None => builder.with_no_client_auth(),
    };
    client.enable_sni = security.sends_name;
    // PostgreSQL resumes no session, and channel binding needs the certificate each time.
    client.resumption = rustls::client::Resumption::disabled();
    Ok(Arc::new(client))
}

fn trust(security: &Security, provider: &Arc<CryptoProvider>) -> Result<Option<Trust>> {
    let checks_name = security.mode == SslMode::VerifyFull;
    let mut roots = RootCertStore::empty();
    let own_roots = match &security.roots {
        Roots::Unchecked if security.mode < SslMode::VerifyCa => return Ok(None),
        Roots::System if checks_name => {
            roots.add_parsable_certificates(rustls_native_certs::load_native_certs().certs);
            Vec::new()
        }
        // Anyone can get a certificate from a public authority, so only the name proves anything.
        Roots::Unchecked | Roots::System => {
            let message = "give sslrootcert a file of authorities, or use sslmode=verify-full";
            return Err(Error::new(ErrorKind::Invalid, message));
        }
        Roots::File(path) => read("sslrootcert", path, |path| {
            let all: Vec<CertificateDer<'static>> = all_in(path)?;
            all.iter().try_for_each(|root| roots.add(root.clone()))?;
            Ok(all)
        })?,
    };
    let trust = Trust::new(roots, &own_roots, revocations(security)?, security.mode, provider);
    let context = "the authorities and revocation lists for TLS";
    trust.map(Some).map_err(|cause| Error::caused(ErrorKind::Invalid, context, cause))
}

fn revocations(security: &Security) -> Result<Vec<CertificateRevocationListDer<'static>>> {
    let mut lists = Vec::new();
    if let Some(path) = &security.revocation_file {
        lists = read("sslcrl", path, all_in)?;
    }
    if let Some(folder) = &security.revocation_folder {
        lists.extend(read("sslcrldir", folder, revocations_in)?);
    }
    Ok(lists)
}

/// `openssl rehash` gives lists the extensions `r0`, `r1` and so on.
fn revocations_in(folder: &Path) -> Result<Vec<CertificateRevocationListDer<'static>>, Cause> {
    let mut lists = Vec::new();
    for entry in fs::read_dir(folder)? {
        let path = entry?.path();
        let number = path.extension().and_then(|it| it.to_str()?.strip_prefix('r'));
        if number.is_some_and(|number| number.parse::<u32>().is_ok()) {
            lists.extend(all_in(&path)?);
        }
    }
    if lists.is_empty() { Err("it holds no list: run openssl rehash".into()) } else { Ok(lists) }
}

/// What a PEM file holds of one kind, or the one thing in a DER file.
fn all_in<T: PemObject + From<Vec<u8>>>(path: &Path) -> Result<Vec<T>, Cause> {
    let bytes = fs::read(path)?;
    if is_der(&bytes) {
        return Ok(vec![bytes.into()]);
    }
    let all = T::pem_slice_iter(&bytes).collect::<Result<Vec<_>, _>>()?;
    if all.is_empty() { Err("the file holds nothing of that kind in PEM".into()) } else { Ok(all) }
}

/// DER starts with a sequence, whose length takes a further byte or two. No text starts so.
fn is_der(bytes: &[u8]) -> bool {
    matches!(bytes, [0x30, 0x81 | 0x82, ..])
}

fn private_key(path: &Path) -> Result<PrivateKeyDer<'static>, Cause> {
    #[cfg(unix)]
    {
        use std::os::unix::fs::MetadataExt;
        let metadata = path.metadata()?;
        // A key that the system manages belongs to root, and a group may read it.
        let forbidden = if metadata.uid() == 0 { 0o037 } else { 0o077 };
        if metadata.mode() & forbidden != 0 {
            return Err("others have access to it: chmod 0600".into());
        }
    }
    let bytes = fs::read(path)?;
    if String::from_utf8_lossy(&bytes).contains("ENCRYPTED") {
        return Err("rdfshelf cannot read an encrypted key: decrypt it with openssl pkey".into());
    }
    match PrivateKeyDer::from_pem_slice(&bytes) {
        Err(pem::Error::NoItemsFound) => Ok(PrivateKeyDer::try_from(bytes)?),
        key => Ok(key?),
    }
}
