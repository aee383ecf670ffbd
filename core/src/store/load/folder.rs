//! Finding the RDF files below a folder.
//!
//! A file that is named as RDF is taken on its name, so that a broken one fails the load and is not
//! passed over. Content decides only where the name leaves it open.

use std::collections::HashSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;

use memchr::memmem;

use super::{Document, decode, detect, rdfxml};
use crate::{Error, ErrorKind, Result, format_named};

/// The RDF files below a folder, in the order of their names.
///
/// These are the files with the extension of an RDF format, compressed or not, and any other that
/// starts like RDF, which `.xml` and `.json` files must do too. Names that start with a dot are left
/// out, and so are backups and templates such as `a.ttl~` and `a.ttl.in`. Symbolic links are
/// followed, and no file is listed twice.
///
/// ```no_run
/// use rdfshelf_core::{Document, Folder, Load, Result, Store};
///
/// let bundles = Folder::open("/usr/lib/lv2")?.documents()?;
/// let own_graphs: Result<Vec<_>> = bundles.into_iter().map(Document::into_own_graph).collect();
/// Store::in_memory()?.load(Load::new(own_graphs?))?;
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Folder {
    files: Vec<PathBuf>,
    others: Vec<PathBuf>,
}

impl Folder {
    /// Lists a folder, and all below it. It is an error if there is no RDF file.
    pub fn open(path: impl AsRef<Path>) -> Result<Self> {
        let root = path.as_ref();
        let mut folder = Self { files: Vec::new(), others: Vec::new() };
        // Canonical paths, so that a symbolic link neither loops nor lists a file twice.
        let mut seen = HashSet::new();
        let mut pending = vec![root.to_owned()];
        while let Some(path) = pending.pop() {
            let here = |cause| Error::caused(ErrorKind::Io, path.display(), cause);
            if path.is_dir() || path == root {
                if seen.insert(path.canonicalize().map_err(here)?) {
                    // Reversed, so that the stack gives them back in order.
                    pending.extend(visible_entries(&path).map_err(here)?.into_iter().rev());
                }
            } else if !is_rdf(&path).map_err(|error| error.within(path.display()))? {
                folder.others.push(path);
            } else if seen.insert(path.canonicalize().map_err(here)?) {
                folder.files.push(path);
            }
        }
        if folder.files.is_empty() {
            return Err(Error::new(
                ErrorKind::NotFound,
                format!("there is no RDF file in {}", root.display()),
            ));
        }
        Ok(folder)
    }

    /// The RDF files.
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    /// The files that were passed over as not being RDF.
    pub fn other_files(&self) -> &[PathBuf] {
        &self.others
    }

    /// A document for each RDF file.
    pub fn documents(&self) -> Result<Vec<Document<'static>>> {
        self.files.iter().map(Document::file).collect()
    }
}

fn visible_entries(folder: &Path) -> std::io::Result<Vec<PathBuf>> {
    let mut paths = Vec::new();
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        if !entry.file_name().as_encoded_bytes().starts_with(b".") {
            paths.push(entry.path());
        }
    }
    paths.sort();
    Ok(paths)
}

fn is_rdf(path: &Path) -> Result<bool> {
    // Opening a pipe or a device may never return. A broken link is judged by its name.
    if path.exists() && !path.is_file() {
        return Ok(false);
    }
    let name = path.file_name().unwrap_or_default().to_string_lossy();
    let extension = detect::extension(&name);
    let is_generic = matches!(extension.as_str(), "xml" | "json");
    if !is_generic && format_named(&extension).is_ok() {
        return Ok(true);
    }
    let endings = ["~", ".bak", ".old", ".orig", ".in", ".tmp", ".part"];
    if !path.exists() || endings.iter().any(|ending| name.ends_with(ending)) {
        return Ok(false);
    }
    let progress = AtomicU64::new(0);
    let file = fs::File::open(path).map_err(Error::from);
    let decoded = file.and_then(|file| decode::to_utf8(Box::new(file), &name, None, &progress));
    let start = match decoded {
        Ok((start, _)) => start,
        Err(error) if is_generic && error.kind() == ErrorKind::Io => return Err(error),
        // Nothing suggests that it is RDF, and it is listed among the others.
        Err(_) => return Ok(false),
    };
    let text = start.trim_ascii_start();
    if detect::is_xml(text) {
        return Ok(rdfxml::is_rdf(text));
    }
    if detect::is_json(text) {
        let keywords = ["\"@context\"", "\"@id\"", "\"@graph\""];
        return Ok(keywords.iter().any(|keyword| memmem::find(text, keyword.as_bytes()).is_some()));
    }
    Ok(detect::starts_with_statements(text))
}
