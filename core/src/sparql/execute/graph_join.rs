//! Joining rows with the list of the dataset's named graphs.
//!
//! Most `GRAPH`s need no list, because a triple in them finds its own graph. This is for the
//! others, which may have solutions even in an empty graph.

use super::join_table::{JoinTable, Probing};
use super::{Context, LiveIds, Operator, Position, RowBatch};
use crate::Result;
use crate::partition::Source;

pub(crate) struct GraphJoin {
    name: Position,
    /// The graphs that `name` matches. They are read when the first rows arrive.
    graphs: Option<JoinTable>,
    input: RowBatch,
    probing: Probing,
}

impl GraphJoin {
    pub(crate) fn new(name: Position) -> Self {
        Self { name, graphs: None, input: RowBatch::default(), probing: Probing::default() }
    }
}

impl<'a> Operator<'a> for GraphJoin {
    fn open(&mut self, cx: &mut Context<'a>, input: RowBatch) -> Result<()> {
        self.input = input;
        self.probing = Probing::default();
        if self.graphs.is_some() {
            return Ok(());
        }
        let Source { txn, metadata, .. } = cx.source;
        let mut graphs = match (self.name, &cx.named_graphs) {
            (Position::Constant(graph), _) => {
                Vec::from_iter(cx.admits_constant(graph).then_some(graph))
            }
            (Position::Slot(_), Some(graphs)) => graphs.clone(),
            (Position::Slot(_), None) => cx.source.named_graphs(&mut cx.resolver)?,
        };
        cx.work.add(graphs.len());
        let mut exists = metadata.has_graphs(txn, &cx.resolver.terms, &graphs)?.into_iter();
        graphs.retain(|_| exists.next() == Some(true));
        // A constant binds nothing: its table has one row of no columns if the graph exists.
        let width = usize::from(self.name.slot().is_some());
        let table = self.graphs.insert(JoinTable::new(cx, width));
        table.extend(graphs.chunks(1).map(|graph| &graph[..width]))
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let Some(graphs) = &mut self.graphs else { return Ok(None) };
        let slot = self.name.slot();
        let limit = self.input.full();
        Ok(self.probing.next(graphs, &self.input, slot.as_slice(), limit, &mut cx.work))
    }

    fn trace(&mut self, live: &mut LiveIds) {
        live.keep(self.input.ids());
        self.graphs.iter().for_each(|graphs| graphs.trace(live));
    }
}
