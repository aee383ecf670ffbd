//! Checking a store from its bytes up to its statistics.
//!
//! Each stage trusts those before it, and so runs only if they found nothing: what lies on broken
//! pages would only repeat the finding in other words.

use foldhash::{HashMap, HashSet};

use super::{census, references};
use crate::catalog::Ownership;
use crate::catalog::statistics::StatisticsKey;
use crate::codec::{Id, NodeSet, TermCache};
use crate::layout::TableSet;
use crate::partition::{GRAPH, Metadata, OwnTable, PREDICATE, ReificationView, Source};
use crate::storage::{self, BATCH, Rows, Scan, Storage};
use crate::{ErrorKind, Result};

/// What [`Store::check`](crate::Store::check) found.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[must_use = "damage is reported here, not as an error"]
pub struct Checked {
    /// One line for each fault. Faults of one sort in one table share a line.
    pub problems: Vec<String>,
    /// How many terms, long values and namespaces [`Store::compact`](crate::Store::compact) would drop. They do no harm.
    pub unused: u64,
}

impl Checked {
    /// Whether there are no problems.
    pub fn is_sound(&self) -> bool {
        self.problems.is_empty()
    }

    /// Notes a fault that all of `cases` have, if there are any.
    fn note<T: std::fmt::Display>(&mut self, fault: String, cases: &[T]) {
        if let Some(first) = cases.first() {
            self.problems.push(format!("{fault} ({} in all, such as {first})", cases.len()));
        }
    }

    /// Damage ends one stage and is a finding. Any other error ends the check.
    fn stage(&mut self, stage: impl FnOnce(&mut Self) -> Result<()>) -> Result<()> {
        match stage(self) {
            Err(error) if error.kind() == ErrorKind::Corrupt => {
                let problem = error.to_string();
                if !self.problems.contains(&problem) {
                    self.problems.push(problem);
                }
                Ok(())
            }
            outcome => outcome,
        }
    }
}

/// Checks the store that `known` is the metadata of, as it is now.
pub(crate) fn check(storage: &dyn Storage, known: &Metadata) -> Result<Checked> {
    known.catalog.require_own("be checked, since Jena keeps other rules")?;
    let mut checked = Checked { problems: Vec::new(), unused: 0 };
    checked.stage(|checked| storage.verify().map(|all| checked.problems = all))?;
    if !checked.is_sound() {
        return Ok(checked);
    }
    checked.stage(|checked| {
        // Not the cached metadata, nor cached terms: they may be better than what is stored.
        let txn = storage.read()?;
        let metadata = known.successor(&*txn, &TermCache::disabled())?;
        metadata.require_store()?;
        let source = Source::uncommitted(&*txn, &metadata, ReificationView::All);
        tables(source, checked)?;
        if checked.is_sound() {
            for stage in [values, graphs, statistics] {
                checked.stage(|checked| stage(source, checked))?;
            }
        }
        Ok(())
    })?;
    Ok(checked)
}

fn is_shared(source: Source<'_>) -> bool {
    source.catalog().ownership == Ownership::Shared
}

fn tables(source: Source<'_>, checked: &mut Checked) -> Result<()> {
    for table in source.metadata.tables() {
        let name = &table.name;
        let Some(found) = source.txn.describe(name)? else {
            checked.problems.push(format!("the table {name} is missing"));
            continue;
        };
        let columns = table.columns.iter().map(|column| &column.name);
        if !columns.eq(found.columns.iter().map(|column| &column.name)) {
            checked.problems.push(format!("the table {name} has other columns"));
        }
        // The tables that Jena adds to a shared store have only its own indexes.
        if !is_shared(source) {
            for index in table.indexes.iter().filter(|index| !found.indexes.contains(index)) {
                checked.problems.push(format!("the index {} is missing", index.name));
            }
        }
    }
    Ok(())
}

fn values(source: Source<'_>, checked: &mut Checked) -> Result<()> {
    let codec = &source.catalog().codec.cells;
    let in_use = references::in_use(source)?;
    for (at, (table, mut used)) in codec.value_tables().into_iter().zip(in_use).enumerate() {
        let name = &table.name;
        let stored = references::stored(source.txn, table)?;
        // What is left in `used` afterwards is not stored.
        checked.unused += stored.iter().filter(|id| !used.remove(id)).count() as u64;
        let mut dangling = Vec::from_iter(used);
        dangling.sort_unstable();
        checked.note(format!("cells refer to rows that {name} lacks"), &dangling);

        let last = source.txn.last_id(table)?;
        let early: Vec<_> = stored.iter().filter(|&&id| codec.serial_of_row(id) > last).collect();
        checked.note(format!("{name} has ids that its sequence will hand out again"), &early);

        if is_shared(source) {
            // Jena's checksums depend on its charset, and compacting leaves its long values alone.
            checked.unused = 0;
            continue;
        }
        let mut lost = Vec::new();
        for rows in stored.chunks(BATCH) {
            lost.extend(unfindable(source, at, rows)?);
        }
        checked.note(format!("rows of {name} do not match their hash, checksum or kind"), &lost);
    }
    if let Some((index, dictionary)) = codec.value_index().zip(codec.dictionary())
        && !index.matches(source.txn, dictionary)?
    {
        let name = &index.table.name;
        checked.problems.push(format!("{name} has other values than the terms have"));
    }
    Ok(())
}

/// Those of some rows of a value table that a search for their own content does not lead back to.
fn unfindable(source: Source<'_>, table: usize, rows: &[i64]) -> Result<Vec<i64>> {
    let codec = &source.catalog().codec.cells;
    let mut terms = source.resolver().terms;
    let mut text = String::new();
    let mut ids = Vec::new();
    for &row in rows {
        let Some(cell) = codec.cell_of_row(table, row, &mut text) else { return Ok(Vec::new()) };
        ids.push(terms.read_cell(cell)?);
    }
    let mut nodes = NodeSet::default();
    let decoded = terms.nodes(source.txn, &ids)?;
    let numbers: Vec<u32> =
        decoded.iter().flatten().map(|node| nodes.intern(node.node())).collect();
    let found = terms.ids(source.txn, &nodes)?;

    let mut lost = Vec::new();
    for ((&row, id), number) in rows.iter().zip(ids).zip(numbers) {
        // Only an id that is stored has a class that could be wrong.
        let has_right_class = id.local_number().is_some() || id.class().suits(nodes.get(number));
        if found[number as usize] != id || !has_right_class {
            lost.push(row);
        }
    }
    Ok(lost)
}

fn graphs(source: Source<'_>, checked: &mut Checked) -> Result<()> {
    let mut resolver = source.resolver();
    let mut graphs = source.named_graphs(&mut resolver)?;
    graphs.extend([Id::DEFAULT_GRAPH, source.catalog().vocabulary.system_graph]);
    // By cell, and whether it is the system graph, whose cell may be another graph's too.
    let mut locations = HashMap::default();
    for graph in graphs {
        if let Some(location) = resolver.locate(source, graph)? {
            locations.insert((location.cell, location.tables == TableSet::System), location);
        }
    }
    for partition in source.metadata.own_partitions() {
        let Some(OwnTable { table, graph: Some(column) }) = partition.table() else { continue };
        let mut cells = HashSet::default();
        let scan = Scan::new(table).returning([column]);
        storage::for_each_row(source.txn, &scan, &Rows::unit(), |_, row| {
            cells.insert(row.integer(0)?);
            Ok(())
        })?;
        let belongs =
            |key| locations.get(&key).is_some_and(|&it| partition.scope().includes(Some(it)));
        let mut strays = Vec::from_iter(cells);
        strays.retain(|&cell| !belongs((cell, false)) && !belongs((cell, true)));
        strays.sort_unstable();
        checked.note(format!("{} has rows of unlisted graphs", table.name), &strays);
    }
    Ok(())
}

/// Finds rely on these counts to leave out a table, so a wrong one can change an answer.
fn statistics(source: Source<'_>, checked: &mut Checked) -> Result<()> {
    if is_shared(source) {
        return Ok(());
    }
    let mut resolver = source.resolver();
    // The recorded counts of all statements and of the spilled ones, less those that are found.
    let mut excess: HashMap<StatisticsKey, [i64; 2]> = HashMap::default();
    for (key, recorded) in source.catalog().all_statistics(source.txn, &mut resolver.terms)? {
        excess.insert(key, [recorded.statements, recorded.spilled]);
    }
    census::for_each_batch(source, &mut resolver, |_, partition, quads| {
        for quad in quads {
            let key = (quad[PREDICATE], quad[GRAPH] != Id::DEFAULT_GRAPH);
            let [statements, spilled] = excess.entry(key).or_default();
            *statements = statements.saturating_sub(1);
            *spilled = spilled.saturating_sub(partition.is_last_resort().into());
        }
    })?;
    let may_exceed = source.catalog().may_repeat_rows();
    excess.retain(|_, counts| counts.iter().any(|&count| count < 0 || count > 0 && !may_exceed));
    let wrong: Vec<Id> = excess.keys().map(|&(predicate, _)| predicate).collect();
    let nodes = resolver.terms.nodes(source.txn, &wrong)?;
    let mut wrong: Vec<_> = nodes.iter().flatten().map(|node| node.node().to_string()).collect();
    wrong.sort();
    checked.note("the statistics miscount predicates; compacting recounts them".to_owned(), &wrong);
    Ok(())
}
