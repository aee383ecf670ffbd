//! Bulk loading.
//!
//! Parser threads pack statements into *packets* of distinct terms. The calling thread merges those
//! until its memory budget is reached, and writes them as one sorted batch. All of it happens in
//! one transaction, so an error anywhere leaves the store as it was.

mod decode;
mod detect;
mod document;
mod intake;
mod limits;
mod lines;
mod packer;
mod plain;
mod salvage;
mod stream;
mod text;
mod turtle;

use std::sync::atomic::{AtomicU64, Ordering};

pub use document::Document;
pub(super) use intake::Intake;
use oxrdfio::RdfFormat;

use super::Transaction;
use crate::codec::Node;
use crate::{Error, Result};
use detect::Syntax;
use packer::Packet;

/// Documents to load, and how. A bare [`Document`] converts to one with the defaults.
///
/// ```
/// use rdfshelf_core::{Document, Load, Store};
///
/// let store = Store::in_memory()?;
/// let documents = [Document::text("_:a <urn:p> 1 ."), Document::text("_:a <urn:p> 1 .")];
/// let loaded = store.load(Load::new(documents).on_progress(|progress| println!("{progress:?}")))?;
/// assert_eq!(loaded.added, 2);
/// # Ok::<(), rdfshelf_core::Error>(())
/// ```
#[must_use]
pub struct Load<'a> {
    documents: Vec<Document<'a>>,
    memory: usize,
    on_progress: Box<dyn FnMut(Progress) + Send + 'a>,
    on_invalid: Option<Box<dyn FnMut(Error) + Send + 'a>>,
    pub(super) deliver: Option<intake::Deliver<'a>>,
}

/// How far a load has come.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub struct Progress {
    /// The statements read so far.
    pub statements: u64,
    /// The bytes read so far, before any decompression.
    pub bytes: u64,
    /// The size of all documents together, if each one's is known.
    pub total_bytes: Option<u64>,
}

/// What a load did.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Loaded {
    /// The statements that it read.
    pub read: u64,
    /// Those that the store did not have yet.
    pub added: u64,
    /// The errors that were passed to [`Load::skip_invalid`].
    pub skipped: u64,
}

impl<'a> Load<'a> {
    /// Loads these documents, in order.
    pub fn new(documents: impl IntoIterator<Item = Document<'a>>) -> Self {
        let documents = documents.into_iter().collect();
        Self {
            documents,
            memory: Intake::DEFAULT_MEMORY,
            on_progress: Box::new(|_| {}),
            on_invalid: None,
            deliver: None,
        }
    }

    /// Roughly how many bytes of statements to gather before writing them. More is faster, up to the
    /// size of the data. The default is 256 MiB.
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: bytes, ..self }
    }

    /// Calls `report` every few thousand statements, on the calling thread.
    pub fn on_progress(self, report: impl FnMut(Progress) + Send + 'a) -> Self {
        Self { on_progress: Box::new(report), ..self }
    }

    /// Passes each bad statement's error to `report` and loads the rest, where the first would
    /// otherwise fail the load.
    ///
    /// What is skipped is a line of N-Triples or N-Quads, a statement of Turtle or TriG up to its
    /// full stop, or a statement of RDF/XML or JSON-LD with a bad IRI or language tag. Other faults
    /// in those two still fail the load, since nothing after them can be trusted.
    pub fn skip_invalid(self, report: impl FnMut(Error) + Send + 'a) -> Self {
        Self { on_invalid: Some(Box::new(report)), ..self }
    }
}

impl<'a> From<Document<'a>> for Load<'a> {
    fn from(document: Document<'a>) -> Self {
        Self::new([document])
    }
}

impl Transaction {
    /// Adds the statements and namespace prefixes of documents.
    ///
    /// Blank nodes of different documents stay apart. The first document that goes into an empty
    /// store keeps its labels, and any other has a random prefix put before them.
    pub fn load<'a>(&mut self, load: impl Into<Load<'a>>) -> Result<Loaded> {
        let Load { documents, memory, mut on_progress, mut on_invalid, deliver } = load.into();
        let total_bytes = documents.iter().map(|document| document.size).sum();
        let bytes = AtomicU64::new(0);
        self.atomically(|txn| {
            let mut intake = Intake::new(txn, memory)?;
            intake.deliver = deliver.map(|deliver| deliver as _);
            for document in documents {
                let name = document.name().to_owned();
                let graph = document.graph.clone();
                let mut packer = intake.packer(Node::from_graph(graph.as_ref()));
                packer.skips_invalid = on_invalid.is_some();
                packer.graph(None, []);
                intake.take(packer.finish())?;

                // A failure to write is no fault of the document's, so it does not get its name.
                let mut failed_writing = false;
                let mut take = |mut packet: Packet| {
                    for error in packet.invalid.drain(..) {
                        intake.loaded.skipped += 1;
                        if let Some(report) = &mut on_invalid {
                            report(error.within(&name));
                        }
                    }
                    intake.take(packet).inspect_err(|_| failed_writing = true)?;
                    on_progress(Progress {
                        statements: intake.loaded.read,
                        bytes: bytes.load(Ordering::Relaxed),
                        total_bytes,
                    });
                    Ok(())
                };
                let outcome = document.open(&bytes).and_then(|input| match input.syntax {
                    Syntax::Rdf(format @ (RdfFormat::NTriples | RdfFormat::NQuads)) => {
                        lines::parse(input, format, &packer, memory / 2, &mut take)
                    }
                    _ => stream::parse(input, packer, &mut take),
                });
                outcome
                    .map_err(|error| if failed_writing { error } else { error.within(&name) })?;
            }
            intake.finish()
        })
    }
}
