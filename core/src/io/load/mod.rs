//! Bulk loading.
//!
//! Parser threads pack statements into *packets* of distinct terms. The calling thread merges those
//! until its memory budget is reached, and writes them as one sorted batch. All of it happens in
//! one transaction, so an error anywhere leaves the store as it was.

mod buffer;
mod compression;
mod decode;
mod detect;
mod document;
mod folder;
mod foreign;
mod iri;
mod limits;
mod lines;
mod packer;
mod plain;
mod rdfxml;
mod repair;
mod replace;
mod skip_invalid;
mod stream;
mod text;
mod turtle;
mod unchecked;
mod xml;

use std::sync::atomic::{AtomicU64, Ordering};

pub(super) use buffer::LoadBuffer;
pub use document::Document;
pub use folder::Folder;
use oxrdf::GraphName;
use oxrdfio::RdfFormat;
pub use repair::Repair;

use crate::advisor;
use crate::codec::{Node, SharedNode};
use crate::partition::{BulkInsert, QuadBatch, Writer};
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
    on_repair: Option<Box<dyn FnMut(Repair) + Send + 'a>>,
    replaces: bool,
    deliver: Option<buffer::Deliver<'a>>,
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
    /// The repairs that were passed to [`Load::repair`].
    pub repaired: u64,
    /// The statements that [`Load::replace`] took away.
    pub removed: u64,
}

impl<'a> Load<'a> {
    /// Loads these documents, in order.
    pub fn new(documents: impl IntoIterator<Item = Document<'a>>) -> Self {
        let documents = documents.into_iter().collect();
        Self {
            documents,
            memory: LoadBuffer::DEFAULT_MEMORY,
            on_progress: Box::new(|_| {}),
            on_invalid: None,
            on_repair: None,
            replaces: false,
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

    /// Percent-encodes what an IRI cannot hold, such as a space, a second `#` or a lone `%`, and
    /// passes each repair to `report`. Well-formed IRIs stay as they are, and other faults stay faults.
    ///
    /// ```
    /// use rdfshelf_core::{Document, Load, Store};
    ///
    /// let mut repairs = Vec::new();
    /// let document = Document::text("<urn:s> <urn:p> <http://example.org/100%> .");
    /// Store::in_memory()?.load(Load::from(document).repair(|repair| repairs.push(repair)))?;
    /// assert_eq!(repairs[0].repaired, "http://example.org/100%25");
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn repair(self, report: impl FnMut(Repair) + Send + 'a) -> Self {
        Self { on_repair: Some(Box::new(report)), ..self }
    }

    /// Makes each graph that the documents go into hold exactly their statements, and writes only the
    /// difference, so that subscribers and indexes see no more than has changed.
    ///
    /// Blank nodes are recognised by what is said of them, and keep their stored labels. Other graphs
    /// are left alone, and so is the default graph by a document that has only named graphs. All the
    /// documents' statements are held in memory, whatever [`memory`](Self::memory) says.
    ///
    /// ```
    /// use rdfshelf_core::{Document, Load, Store};
    ///
    /// let store = Store::in_memory()?;
    /// store.load(Document::text("<urn:s> <urn:p> [ <urn:q> 1, 2 ] ."))?;
    /// let edited = Document::text("<urn:s> <urn:p> [ <urn:q> 1, 3 ] .");
    /// let loaded = store.load(Load::from(edited).replace())?;
    /// assert_eq!((loaded.added, loaded.removed), (1, 1));
    /// # Ok::<(), rdfshelf_core::Error>(())
    /// ```
    pub fn replace(self) -> Self {
        Self { replaces: true, ..self }
    }

    /// Replaces the store's schema with the one [advised](crate::Advice) for all that it then holds.
    ///
    /// If the store is empty and the documents fit into the load's [`memory`](Self::memory), the
    /// statements go straight into their tables. Otherwise they are moved there at the end.
    pub fn with_advised_schema(self) -> Self {
        Self { deliver: Some(Box::new(advisor::insert_with_advice)), ..self }
    }

    /// Shows each batch to `visit`, and stores none.
    pub(crate) fn inspect_only(self, mut visit: impl FnMut(&QuadBatch) + Send + 'a) -> Self {
        let deliver = move |_: &mut Writer<'_>, _: &mut BulkInsert, batch: QuadBatch, _| {
            visit(&batch);
            Ok(0)
        };
        Self { deliver: Some(Box::new(deliver)), ..self }
    }
}

impl<'a> From<Document<'a>> for Load<'a> {
    fn from(document: Document<'a>) -> Self {
        Self::new([document])
    }
}

/// Adds the statements and namespace prefixes of a load's documents.
pub(crate) fn load(writer: &mut Writer<'_>, load: Load<'_>) -> Result<Loaded> {
    let Load { documents, memory, on_progress, on_invalid, on_repair, replaces, deliver } = load;
    let total_bytes = documents.iter().map(|document| document.size).sum();
    let mut buffer = LoadBuffer::new(writer, memory)?;
    buffer.deliver = deliver.map(|deliver| deliver as _);
    buffer.replaced = replaces.then(replace::Graphs::new);
    let mut reports = Reports { on_progress, on_invalid, on_repair, total_bytes };
    let bytes_read = AtomicU64::new(0);
    for document in documents {
        load_document(document, &mut buffer, &mut reports, &bytes_read)?;
    }
    buffer.finish()
}

/// Whom a load tells how it is going.
struct Reports<'a> {
    on_progress: Box<dyn FnMut(Progress) + Send + 'a>,
    on_invalid: Option<Box<dyn FnMut(Error) + Send + 'a>>,
    on_repair: Option<Box<dyn FnMut(Repair) + Send + 'a>>,
    total_bytes: Option<u64>,
}

impl Reports<'_> {
    /// Takes the errors and repairs out of a packet of the document `name`.
    fn tell_faults(&mut self, name: &str, packet: &mut Packet, loaded: &mut Loaded) {
        for error in packet.invalid.drain(..) {
            loaded.skipped += 1;
            if let Some(report) = &mut self.on_invalid {
                report(error.within(name));
            }
        }
        for repair in packet.repairs.drain(..) {
            loaded.repaired += 1;
            if let Some(report) = &mut self.on_repair {
                report(Repair { document: name.to_owned(), ..repair });
            }
        }
    }
}

fn load_document(
    document: Document<'_>,
    buffer: &mut LoadBuffer<'_, '_>,
    reports: &mut Reports<'_>,
    bytes_read: &AtomicU64,
) -> Result<()> {
    let name = document.name().to_owned();
    let has_target = document.graph.is_some();
    let graph = document.graph.clone().unwrap_or(GraphName::DefaultGraph);
    let target = Node::from_graph(graph.as_ref());
    let read_before = buffer.loaded.read;
    let mut packer = buffer.packer(target);
    packer.repairs_iris = reports.on_repair.is_some();
    packer.skips_invalid = reports.on_invalid.is_some();
    // The target graph is to exist even if the document is empty.
    packer.graph(None, []);
    buffer.take(packer.finish())?;

    let parser_memory = buffer.memory / 2;
    // A failure to write is no fault of the document's, so it does not get its name.
    let mut failed_writing = false;
    let mut take = |mut packet: Packet| {
        reports.tell_faults(&name, &mut packet, &mut buffer.loaded);
        buffer.take(packet).inspect_err(|_| failed_writing = true)?;
        (reports.on_progress)(Progress {
            statements: buffer.loaded.read,
            bytes: bytes_read.load(Ordering::Relaxed),
            total_bytes: reports.total_bytes,
        });
        Ok(())
    };
    let outcome = document.open(bytes_read).and_then(|input| match input.syntax {
        // Only these can be cut at any line, and so parsed by several threads.
        Syntax::Rdf(format @ (RdfFormat::NTriples | RdfFormat::NQuads)) => {
            lines::parse(input, format, &packer, parser_memory, &mut take)
        }
        _ => stream::parse(input, packer, &mut take),
    });
    outcome.map_err(|error| if failed_writing { error } else { error.within(&name) })?;

    // The other graphs to replace are those that got a statement.
    if let Some(graphs) = &mut buffer.replaced
        && (has_target || buffer.loaded.read == read_before)
    {
        graphs.insert(target.map(SharedNode::from));
    }
    Ok(())
}
