//! Copying one store into another, as if it were a document: term by term, since the two share no ids.

use oxrdf::GraphNameRef;

use super::load::{LoadBuffer, Loaded};
use crate::Result;
use crate::codec::Node;
use crate::partition::{Pattern, ReificationView, Source, Writer};

pub(crate) fn copy(from: Source<'_>, to: &mut Writer<'_>) -> Result<Loaded> {
    to.inherit_schema(&from.metadata.schema)?;
    let mut buffer = LoadBuffer::new(to, LoadBuffer::DEFAULT_MEMORY)?;
    let mut packer = buffer.packer(None);
    let named = from.graphs()?;
    for graph in named.iter().map(|graph| graph.as_ref().into()).chain([GraphNameRef::DefaultGraph])
    {
        packer.graph(Node::from_graph(graph), from.graph_prefixes(graph)?);
    }
    // Also what the other store's reification style would hide.
    from.with_view(ReificationView::All).scan(Pattern::any())?.for_each(|quad| {
        packer.quad(quad)?;
        if packer.is_full() { buffer.take(packer.finish()) } else { Ok(()) }
    })?;
    buffer.take(packer.finish())?;
    buffer.finish()
}
