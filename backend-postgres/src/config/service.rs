//! Connection service files, which give a name to a set of parameters.

use std::path::{Path, PathBuf};
use std::{fs, io};

use rdfshelf_core::{Error, ErrorKind, Result};

use super::environment::Environment;
use super::parameters::{Parameters, Source};

/// Where Debian's and Red Hat's builds of libpq have the system's file.
const SYSTEM_FOLDERS: &[&str] =
    if cfg!(unix) { &["/etc/postgresql-common", "/etc/sysconfig/pgsql", "/etc"] } else { &[] };

/// The parameters of a service, from the first file that has it.
pub(super) fn look_up(service: &str, environment: &Environment) -> Result<Parameters> {
    let named = environment.path("PGSERVICEFILE");
    let default = || environment.users_file(".pg_service.conf", ".pg_service.conf");
    let folders = match environment.path("PGSYSCONFDIR") {
        Some(folder) => vec![folder],
        None => SYSTEM_FOLDERS.iter().map(PathBuf::from).collect(),
    };
    let system = folders.into_iter().map(|folder| folder.join("pg_service.conf"));
    let files: Vec<_> = named.clone().or_else(default).into_iter().chain(system).collect();
    for path in &files {
        let bytes = match fs::read(path) {
            Ok(bytes) => bytes,
            Err(cause) if is_absent(&cause) && Some(path) != named.as_ref() => continue,
            Err(cause) => {
                let context = format!("the service file {}", path.display());
                return Err(Error::caused(ErrorKind::Invalid, context, cause));
            }
        };
        if let Some(parameters) = section(&bytes, service, path)? {
            return Ok(parameters);
        }
    }
    let files: Vec<_> = files.iter().map(|path| path.display().to_string()).collect();
    let message = format!("the service {service:?} is in none of {}", files.join(", "));
    Err(Error::new(ErrorKind::Invalid, message))
}

/// A file that we may not read counts as absent, because a process that has changed its user may
/// still have the previous user's home folder.
fn is_absent(cause: &io::Error) -> bool {
    use io::ErrorKind::{NotADirectory, NotFound, PermissionDenied};
    matches!(cause.kind(), NotFound | NotADirectory | PermissionDenied)
}

fn section(file: &[u8], service: &str, path: &Path) -> Result<Option<Parameters>> {
    let heading = format!("[{service}]");
    let mut lines =
        super::without_bom(file).split(|&byte| byte == b'\n').map(<[u8]>::trim_ascii).zip(1..);
    if !lines.any(|(line, _)| line.starts_with(heading.as_bytes())) {
        return Ok(None);
    }
    let mut parameters = Parameters::default();
    for (line, number) in lines.take_while(|(line, _)| !line.starts_with(b"[")) {
        if line.is_empty() || line.starts_with(b"#") {
            continue;
        }
        // The line is not quoted, since it may hold a password.
        let refuse = |why: &str| {
            Error::new(ErrorKind::Invalid, format!("{}, line {number}: {why}", path.display()))
        };
        let text = str::from_utf8(line).ok().filter(|text| !text.contains('\0'));
        let text = text.ok_or_else(|| refuse("it holds NUL or is not UTF-8"))?;
        let (name, value) = text.split_once('=').unwrap_or_default();
        if name == "service" {
            return Err(refuse("a service cannot name another"));
        }
        let mut this = Parameters::default();
        if !this.set(name, value.to_owned(), Source::ServiceFile(path.to_owned())) {
            return Err(refuse("write one of libpq's key words, = and a value, with no spaces"));
        }
        // As in libpq, the first value of a key word stands.
        parameters = parameters.or(&this);
    }
    Ok(Some(parameters))
}
