//! The models of a `jena2` store, and the tables that they share.
//!
//! All are held in memory, so finding a graph's tables reads nothing. The price is that creating or
//! dropping a graph makes every other snapshot read the system graph again.

use std::collections::BTreeMap;
use std::sync::Arc;

use foldhash::{HashMap, HashSet};

use super::description::{self, db};
use super::names::{GraphName, graph_name, graph_name_among, model_name};
use super::tables;
use crate::catalog::vocabulary::JENA_NAMESPACE;
use crate::catalog::{Catalog, Ownership, Setting, Settings, SystemGraph, SystemTriple};
use crate::codec::{Node, SharedNode};
use crate::layout::{LayoutTable, TableChange, TableSet};
use crate::storage::{ReadTxn, Rows, Table, Value, WriteTxn};
use crate::{Error, ErrorKind, Result};

/// Once there are this many pairs of tables, a new graph shares the newest. SQL engines slow down
/// with tens of thousands of tables, and a search of all graphs has to visit each.
const MOST_PAIRS: usize = 100;

pub(super) struct Model {
    pub(super) name: GraphName,
    pub(super) number: i64,
    pub(super) pair: u32,
    /// Its node in the system graph.
    pub(super) node: SharedNode,
}

#[derive(Clone)]
struct Pair {
    /// The statement table and the reified table.
    tables: [String; 2],
    users: usize,
}

impl Pair {
    fn tables(&self, settings: &Settings, number: u32) -> [LayoutTable; 2] {
        let [statements, reified] = &self.tables;
        let set = TableSet::Numbered(number);
        [tables::reified(settings, reified, set), tables::statements(settings, statements, set)]
    }
}

#[derive(Clone)]
pub(super) struct Models {
    pub(super) table: Table,
    database: SharedNode,
    by_name: HashMap<GraphName, Arc<Model>>,
    by_number: BTreeMap<i64, Arc<Model>>,
    pairs: BTreeMap<u32, Pair>,
}

/// The objects that `triples` give for a predicate of Jena's.
pub(super) fn objects<'a>(
    triples: impl IntoIterator<Item = &'a SystemTriple>,
    name: &str,
) -> impl Iterator<Item = Node<'a>> {
    let named = move |[_, predicate, _]: &&SystemTriple| {
        predicate.node().text.strip_prefix(JENA_NAMESPACE) == Some(name)
    };
    triples.into_iter().filter(named).map(|[_, _, object]| object.node())
}

fn any_exists(txn: &dyn ReadTxn, [first, second]: &[String; 2]) -> Result<bool> {
    Ok(txn.describe(first)?.is_some() || txn.describe(second)?.is_some())
}

impl Models {
    pub(super) fn new(prefix: &str) -> Self {
        Self {
            table: tables::graph_table(prefix),
            database: Node::iri(&description::database_node()).into(),
            by_name: HashMap::default(),
            by_number: BTreeMap::new(),
            pairs: BTreeMap::new(),
        }
    }

    /// Follows the links from the database's node. Jena leaves unreachable statements behind.
    pub(super) fn load(&mut self, triples: &[SystemTriple]) -> Result<()> {
        let mut about: HashMap<Node<'_>, Vec<&SystemTriple>> = HashMap::default();
        triples.iter().for_each(|triple| about.entry(triple[0].node()).or_default().push(triple));
        let of = |subject, name| objects(about.get(&subject).into_iter().flatten().copied(), name);
        // Jena names the database's node at random, and it is the one that has this property.
        let engine = db("EngineType");
        let database = triples.iter().find(|[_, predicate, _]| predicate.node().text == engine);
        let [database, ..] =
            database.ok_or_else(|| Error::corrupt("its system graph has no EngineType"))?;
        self.database = database.clone();

        let mut found = Vec::new();
        for node in of(database.node(), "Graph") {
            let lacks = |name| Error::corrupt(format!("the model {node} has no {name}"));
            let text =
                |name| of(node, name).next().map(|value| value.text).ok_or_else(|| lacks(name));
            let number: i64 = text("GraphId")?.parse().map_err(|_| lacks("GraphId"))?;
            found.push((
                number,
                node,
                text("GraphName")?,
                [text("StmtTable")?, text("ReifTable")?],
            ));
        }
        // In the order of creation, so that the newest pair of tables comes last.
        found.sort_by_key(|&(number, ..)| number);
        let names: HashSet<&str> = found.iter().map(|&(_, _, name, _)| name).collect();
        let mut pairs = HashMap::default();
        for (number, node, name, tables) in found {
            let pair =
                *pairs.entry(tables).or_insert_with(|| self.add_pair(tables.map(str::to_owned)));
            let graph = graph_name_among(name, |other| names.contains(other));
            if self.by_name.contains_key(&graph) {
                return Err(Error::corrupt(format!("two models are the graph {name:?}")));
            }
            self.add(Model { name: graph, number, pair, node: node.into() });
        }
        Ok(())
    }

    fn add_pair(&mut self, tables: [String; 2]) -> u32 {
        let pair = self.pairs.last_key_value().map_or(0, |(last, _)| last + 1);
        self.pairs.insert(pair, Pair { tables, users: 0 });
        pair
    }

    fn add(&mut self, model: Model) {
        self.pairs.entry(model.pair).and_modify(|pair| pair.users += 1);
        let model = Arc::new(model);
        self.by_number.insert(model.number, model.clone());
        self.by_name.insert(model.name.clone(), model);
    }

    pub(super) fn named(&self, name: &GraphName) -> Option<&Model> {
        self.by_name.get(name).map(|model| &**model)
    }

    pub(super) fn numbered(&self, number: i64) -> Option<&Model> {
        self.by_number.get(&number).map(|model| &**model)
    }

    pub(super) fn names(&self) -> impl Iterator<Item = Node<'_>> {
        self.by_number.values().filter_map(|model| Some(model.name.as_ref()?.node()))
    }

    pub(super) fn table_names(&self) -> impl Iterator<Item = &str> {
        self.pairs.values().flat_map(|pair| &pair.tables).map(String::as_str)
    }

    /// The tables of all pairs.
    pub(super) fn tables(&self, settings: &Settings) -> Vec<LayoutTable> {
        self.pairs.iter().flat_map(|(&number, pair)| pair.tables(settings, number)).collect()
    }

    /// The pair of tables that a new model is to share, if any.
    fn pair_to_share(&self, name: &GraphName, beside: Option<GraphName>) -> Result<Option<u32>> {
        match beside.filter(|beside| beside != name && name.is_some()) {
            Some(beside) => self.named(&beside).map(|model| Some(model.pair)).ok_or_else(|| {
                let message = format!(
                    "{} is to share the tables of {}, which does not exist",
                    model_name(name),
                    model_name(&beside)
                );
                Error::new(ErrorKind::NotFound, message)
            }),
            None => Ok(self
                .pairs
                .keys()
                .next_back()
                .copied()
                .filter(|_| self.pairs.len() >= MOST_PAIRS)),
        }
    }

    /// Adds a model. Returns the names of its tables, if it got a new pair.
    pub(super) fn create(
        &mut self,
        txn: &mut dyn WriteTxn,
        catalog: &Catalog,
        name: GraphName,
        beside: Option<&GraphName>,
    ) -> Result<Option<[String; 2]>> {
        let settings = &catalog.settings;
        let beside =
            beside.cloned().or_else(|| settings.given(Setting::StoreWithModel).map(graph_name));
        let shared = self.pair_to_share(&name, beside)?;
        let own_tables = |number: i64| {
            ["t1_stmt", "t0_reif"].map(|end| format!("{}g{number}{end}", settings.prefix()))
        };
        let mut number = txn.reserve(&self.table, 1)?.start;
        // A restore takes the sequence back, and may leave the tables of later graphs behind.
        while shared.is_none() && any_exists(txn, &own_tables(number))? {
            number = txn.reserve(&self.table, 1)?.start;
        }
        let pair = shared.unwrap_or_else(|| self.add_pair(own_tables(number)));

        let spelled = model_name(&name);
        txn.insert(&self.table, &Rows::single(&[number.into(), spelled.as_str().into()]))?;
        let table_names = self.pairs[&pair].tables.each_ref().map(String::as_str);
        let (node, description) =
            description::describe_model(self.database.node(), number, &spelled, table_names);
        catalog.system.add(txn, description)?;
        self.add(Model { name, number, pair, node: Node::iri(&node).into() });
        if shared.is_some() {
            return Ok(None);
        }
        for LayoutTable { table, .. } in self.pairs[&pair].tables(settings, pair) {
            // In Jena's own database, a table gets nothing that Jena would not have given it.
            if catalog.ownership == Ownership::Foreign {
                txn.create_plain_table(&table)?;
            } else {
                txn.create_table(&table)?;
            }
        }
        Ok(Some(own_tables(number)))
    }

    /// Removes a model that has no statements, and its tables unless another model uses them.
    pub(super) fn remove(
        &mut self,
        txn: &mut dyn WriteTxn,
        system: &SystemGraph,
        name: &GraphName,
    ) -> Result<TableChange> {
        let Some(model) = self.by_name.remove(name) else { return Ok(TableChange::None) };
        self.by_number.remove(&model.number);
        // As in Jena the row stays, without a name.
        txn.update(&self.table, &[1], &[0], &Rows::single(&[Value::Null, model.number.into()]))?;

        system.remove(txn, &[self.database.node(), Node::iri(&db("Graph")), model.node.node()])?;
        let mut doomed = vec![model.node.clone()];
        while let Some(node) = doomed.pop() {
            let about = system.read(txn, &[node.node()])?;
            for link in ["GraphLSet", "LSetPSet", "GraphPrefix"] {
                doomed.extend(objects(&about, link).map(SharedNode::from));
            }
            system.remove(txn, &[node.node()])?;
        }

        let Some(pair) = self.pairs.get_mut(&model.pair) else { return Ok(TableChange::None) };
        pair.users -= 1;
        if pair.users > 0 {
            return Ok(TableChange::None);
        }
        pair.tables.iter().try_for_each(|table| txn.drop_table(table))?;
        self.pairs.remove(&model.pair);
        Ok(TableChange::CreatedOrDropped)
    }
}
