//! Finding the RDF files below a folder.
//!
//! A file that is named as RDF is taken on its name, so that a broken one fails the load and is not
//! passed over. Content decides only where the name leaves it open, and for JSON-LD, whose
//! contexts are named as its documents are.

use std::collections::HashSet;
use std::fs;
use std::io::{BufReader, Read};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicU64;

use memchr::memmem;

use super::{Document, decode, detect, rdfxml};
use crate::io::dump::format_named;
use crate::{Error, ErrorKind, Result};

/// The RDF files below a folder, in the order of their names.
///
/// These are the files with the extension of an RDF format, compressed or not, and any other that
/// starts like RDF, which `.xml` and `.json` files must do too. Names that start with a dot are left
/// out, and so are backups and templates such as `a.ttl~` and `a.ttl.in`, and JSON-LD that is only a
/// context. Symbolic links are followed, and no file is listed twice.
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
    let is_named_as_rdf = !is_generic && format_named(&extension).is_ok();
    if is_named_as_rdf && extension != "jsonld" {
        return Ok(true);
    }
    let endings = ["~", ".bak", ".old", ".orig", ".in", ".tmp", ".part"];
    if !path.exists() || endings.iter().any(|ending| name.ends_with(ending)) {
        return Ok(is_named_as_rdf);
    }
    let progress = AtomicU64::new(0);
    let file = fs::File::open(path).map_err(Error::from);
    let decoded = file.and_then(|file| decode::to_utf8(Box::new(file), &name, None, &progress));
    let (start, rest) = match decoded {
        Ok(decoded) => decoded,
        Err(error) if is_generic && error.kind() == ErrorKind::Io => return Err(error),
        // Only its name can suggest that it is RDF. If so, the load reports the error.
        Err(_) => return Ok(is_named_as_rdf),
    };
    let text = start.trim_ascii_start();
    let whole = text.chain(rest);
    if detect::is_json(text) {
        let keywords = ["\"@context\"", "\"@id\"", "\"@graph\""];
        let has_keyword = keywords.iter().any(|keyword| contains(text, keyword));
        return Ok((is_named_as_rdf || has_keyword) && !is_only_context(whole));
    }
    if is_named_as_rdf {
        return Ok(true);
    }
    if detect::is_xml(text) {
        // RDF/XML that is broken before the end of its root's tag must fail the load too.
        let is_meant_as_rdf = || is_generic && contains(text, "<rdf:RDF");
        return Ok(rdfxml::is_rdf(whole).unwrap_or_else(|_| is_meant_as_rdf()));
    }
    Ok(detect::starts_with_statements(text))
}

fn contains(text: &[u8], part: &str) -> bool {
    memmem::find(text, part.as_bytes()).is_some()
}

/// Whether JSON is one object whose only key is `@context`. Such a file lies beside the documents
/// that use it, and has no statements. Reading stops at the first sign of anything else.
fn is_only_context(json: impl Read) -> bool {
    const OPENING: &[u8] = br#"{"@context":"#;
    let bytes = BufReader::new(json).bytes().map_while(Result::ok);
    let mut bytes = bytes.filter(|byte| !byte.is_ascii_whitespace());
    if !bytes.by_ref().take(OPENING.len()).eq(OPENING.iter().copied()) {
        return false;
    }
    // The brackets that are open inside the value of `@context`.
    let mut depth = 0_usize;
    let mut in_string = false;
    while let Some(byte) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => _ = bytes.next(),
            _ if in_string => {}
            b'{' | b'[' => depth += 1,
            b'}' | b']' if depth > 0 => depth -= 1,
            b'}' => return bytes.next().is_none(),
            b',' if depth == 0 => return false,
            _ => {}
        }
    }
    false
}

#[cfg(test)]
mod tests {
    use super::*;

    fn is_taken(name: &str, content: &str) -> bool {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        fs::write(&path, content).unwrap();
        is_rdf(&path).unwrap()
    }

    #[test]
    fn a_context_alone_is_passed_over() {
        let terms = r#""a": {"@id": "http://e/\"},"}, "#.repeat(5000);
        let context = format!(r#"{{ "@context" : [{{ {terms} "b": "http://e/b" }}]"#);
        for name in ["a.json", "a.jsonld"] {
            assert!(!is_taken(name, &format!("{context} }}\n")));
            assert!(is_taken(name, &format!(r#"{context}, "b": 1 }}"#)));
            assert!(is_taken(name, &context), "a file that is cut short must fail the load");
        }
        assert!(is_taken("a.jsonld", "") && is_taken("a.jsonld", r#"{"name": 1}"#));
    }

    #[test]
    fn rdf_xml_is_taken_whatever_comes_before_its_root() {
        let root = "<rdf:RDF xmlns:rdf='http://www.w3.org/1999/02/22-rdf-syntax-ns#'/>";
        let comment = format!("<!-- {} -->", "licence ".repeat(10_000));
        assert!(is_taken("a.xml", &format!("{comment}{root}")));
        assert!(is_taken("a.xml", &format!("<!-- a -- b -->{root}")));
        assert!(!is_taken("a.xml", &format!("{comment}<project/>")));
        assert!(!is_taken("a.xml", "<!-- a -- b --><project/>"));
    }
}
