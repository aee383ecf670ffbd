//! Counts that an index can give without its rows being decoded or joined.
//!
//! The planner uses this only for a `COUNT` of one triple with no filter. Anything else is a
//! [`Grouping`](super::Grouping).

use super::{Context, Counter, IdKind, LiveIds, RowBatch, RowSource};
use crate::Result;
use crate::codec::Id;
use crate::partition::{Finder, IdPattern, PREDICATE};
use crate::sparql::value::Value;
use crate::storage::{self, Rows, Scan, Table};

/// `COUNT` of all matches of one pattern, or of those with each predicate.
pub(crate) struct Count<'a> {
    pub(crate) pattern: IdPattern,
    /// To count by predicate: the table of ids that has all matches, and its column for that.
    pub(crate) predicates: Option<(&'a Table, usize)>,
    pub(crate) id_kind: IdKind,
    pub(crate) counter: Counter,
    /// The least predicate that is still to be counted. It is `None` at the end.
    pub(crate) next: Option<Id>,
}

/// The least id in a column that is not below `least`. Asking again skips through its index.
fn first_from(cx: &Context<'_>, (table, column): (&Table, usize), least: Id) -> Result<Option<Id>> {
    let scan = Scan::new(table).between(column, least.0.into(), storage::Value::Null);
    let mut cursor = cx.source.txn.cursor(&scan.returning([column]))?;
    let mut found = storage::Batch::default();
    cursor.seek(&Rows::unit())?;
    cursor.fill(&mut found, 1)?;
    let stray = || crate::Error::corrupt("a statement holds a number that is no term's id");
    let id = |cell| Id::from_cell(cell).filter(|&id| id >= least).ok_or_else(stray);
    (!found.rows.is_empty()).then(|| id(found.rows.row(0).integer(0)?)).transpose()
}

impl<'a> RowSource<'a> for Count<'a> {
    fn open(&mut self, _: &mut Context<'a>, _: &[Id]) -> Result<()> {
        self.next = Some(Id::NONE);
        Ok(())
    }

    fn next(&mut self, cx: &mut Context<'a>) -> Result<Option<RowBatch>> {
        let Some(least) = self.next.take() else { return Ok(None) };
        let mut pattern = self.pattern;
        let mut row = Vec::new();
        if let Some(column) = self.predicates {
            cx.check()?;
            let Some(predicate) = first_from(cx, column, least)? else { return Ok(None) };
            pattern[PREDICATE] = predicate;
            self.next = Some(Id(predicate.0 + 1));
            row.push(predicate);
        }
        let count = Finder::new(cx.source).count(&mut cx.resolver, pattern, u64::MAX)?;
        self.counter.add(count as usize);
        cx.work.add(count as usize);
        row.extend(cx.identify(vec![Some(Value::integer(count as i64))], self.id_kind)?);
        let mut out = RowBatch::new(row.len());
        out.push(row);
        Ok(Some(out))
    }

    fn trace(&mut self, _: &mut LiveIds) {}
}
