//! Generated queries and updates, answered by the store and by the oracle.
//!
//! A round has one seed, from which come its data, its store's options and schema, and its requests.
//! `RDFSHELF_CASES` asks for more rounds, and `RDFSHELF_SEED` says which is the first.

use std::collections::HashMap;
use std::hash::{DefaultHasher, Hash, Hasher};

use oxrdf::{GraphName, NamedOrBlankNode, Quad};
use rdfshelf_core::{
    ErrorKind, Layout, Pattern, Query, QueryOptions, QueryResults, Result, Store, Update,
};

use super::generate::Generator;
use super::oracle::syntax::{self, Form};
use super::oracle::{Dataset, Evaluator, Refusal, Row, Runs, Term};
use super::random::cases;
use crate::data::{PREFIXES, iri};
use crate::{Outcome, Site};

const REQUESTS_IN_A_ROUND: usize = 100;
/// A budget under which a query lets go of its terms at almost every step.
const TIGHT_MEMORY: usize = 48 << 10;

#[derive(Debug, Default)]
struct Tally {
    queries: usize,
    /// The queries that have at least one row.
    answered: usize,
    updates: usize,
    /// Requests that were not run, since the oracle has no one answer to them.
    undecided: usize,
    disagreements: Vec<String>,
}

pub fn generated_requests_agree_with_the_standard(site: &Site) -> Outcome {
    let usual = if site.layout == Layout::Jena2 { 4 } else { 0 };
    let first: u64 = std::env::var("RDFSHELF_SEED").map_or(Ok(usual), |seed| seed.parse())?;
    let mut tally = Tally::default();
    for seed in first..first + u64::from(cases(4)) {
        Round::run(&site.another(), seed, &mut tally)?;
    }
    let mut disagreements = std::mem::take(&mut tally.disagreements);
    let Tally { queries, answered, updates, undecided, .. } = tally;
    println!("{queries} queries ({answered} with rows), {updates} updates, {undecided} undecided");
    // Nothing is shrunk, but among many the shortest are small.
    disagreements.sort_by_key(|report| report.find('\n'));
    let shortest = &disagreements[..disagreements.len().min(6)];
    assert!(shortest.is_empty(), "{} in all\n\n{}", disagreements.len(), shortest.join("\n\n"));
    assert!(4 * answered > queries && 5 * undecided < queries, "the requests test too little");
    Ok(())
}

struct Round {
    generator: Generator,
    store: Store,
    /// What the store should hold.
    model: Dataset,
    /// The same two for `SERVICE :remote`.
    remote_store: Store,
    remote_model: Dataset,
}

impl Round {
    fn run(site: &Site, seed: u64, tally: &mut Tally) -> Outcome {
        let mut generator = Generator::new(seed);
        let options = if seed % 4 < 2 { site.options() } else { site.unusual_options() };
        let mut round = Self {
            store: site.open_with(options)?,
            model: generator.dataset(8),
            remote_store: Store::in_memory()?,
            remote_model: generator.dataset(0),
            generator,
        };
        write(&round.store, &round.model)?;
        write(&round.remote_store, &round.remote_model)?;
        if seed % 2 == 1 {
            round.store.set_schema(&round.generator.schema())?;
        }
        for number in 0..REQUESTS_IN_A_ROUND {
            // Updates come last, as they soon wear the data down.
            let is_update = number > REQUESTS_IN_A_ROUND / 2 && round.generator.chance(20);
            let outcome = if is_update { round.update(tally) } else { round.query(tally) };
            if let Err(report) = outcome {
                tally.disagreements.push(format!("{report}\nin the round with the seed {seed}"));
            }
        }
        Ok(())
    }

    fn options(&mut self) -> QueryOptions {
        let options = QueryOptions::new().service(iri("remote"), &self.remote_store);
        options.pushdown(self.generator.chance(75))
    }

    fn query(&mut self, tally: &mut Tally) -> Outcome {
        let query = self.generator.query();
        let options = self.options();
        let memory = if self.generator.chance(30) { TIGHT_MEMORY } else { 1 << 30 };
        let Ok(expected) = Evaluator::new(&self.remote_model).answer(&query, &self.model) else {
            tally.undecided += 1;
            return Ok(());
        };
        tally.queries += 1;
        tally.answered += usize::from(expected.iter().any(|run| !run.is_empty()));
        let found = match answer(&self.store, &query, options.clone().memory(memory)) {
            Err(error) if error.kind() == ErrorKind::Limit => answer(&self.store, &query, options),
            found => found,
        };
        let found = found.map_err(|error| format!("{query}\nfails: {error}"))?;
        compare(found, expected).map_err(|difference| format!("{query}\n{difference}").into())
    }

    fn update(&mut self, tally: &mut Tally) -> Outcome {
        let update = self.generator.update();
        let Ok(expected) = Evaluator::new(&self.remote_model).apply(&update, &self.model) else {
            tally.undecided += 1;
            return Ok(());
        };
        tally.updates += 1;
        let options = self.options();
        let parsed = Update::parse(&format!("{PREFIXES}{update}"));
        let outcome = parsed.and_then(|parsed| self.store.update(parsed.with_options(options)));
        // From here on the model has the store's labels for new blank nodes.
        let before = std::mem::replace(&mut self.model, read(&self.store)?);
        let difference = match (outcome, expected) {
            (Ok(()), Ok(after)) => compare(rows(&self.model), vec![rows(&after)]),
            (Err(_), Err(Refusal)) => compare(rows(&self.model), vec![rows(&before)]),
            (Ok(()), Err(Refusal)) => Err("is not refused".to_owned()),
            (Err(error), Ok(_)) => Err(format!("fails: {error}")),
        };
        if !(15..100).contains(&rows(&self.model).len()) {
            self.model = self.generator.dataset(8);
            self.store.update("DROP ALL")?;
            write(&self.store, &self.model)?;
        }
        difference.map_err(|difference| format!("{update}\n{difference}").into())
    }
}

fn answer(store: &Store, query: &syntax::Query, options: QueryOptions) -> Result<Vec<Row>> {
    let term = |term: &oxrdf::Term| Term::from(term.as_ref());
    match store.query(Query::parse(&format!("{PREFIXES}{query}"))?.with_options(options))? {
        QueryResults::Boolean(truth) => Ok(vec![vec![Some(Term::Boolean(truth))]]),
        QueryResults::Solutions(solutions) => {
            assert!(matches!(query.form, Form::Select));
            let names: Vec<_> = query.select.columns().iter().map(char::to_string).collect();
            let row = |solution: rdfshelf_core::Solution| {
                names.iter().map(|name| solution.get(&**name).map(term)).collect()
            };
            solutions.map(|solution| solution.map(row)).collect()
        }
        QueryResults::Triples(triples) => {
            let row = |it: oxrdf::Triple| {
                [it.subject.into(), it.predicate.into(), it.object]
                    .map(|it| Some(term(&it)))
                    .to_vec()
            };
            triples.map(|triple| triple.map(row)).collect()
        }
    }
}

fn write(store: &Store, dataset: &Dataset) -> Result<()> {
    let resource = |term: &Term| NamedOrBlankNode::try_from(oxrdf::Term::from(term)).unwrap();
    let mut txn = store.transaction()?;
    let named = dataset.named.iter().map(|(name, graph)| (Some(resource(name)), graph));
    for (name, graph) in named.chain([(None, &dataset.default)]) {
        name.iter().try_for_each(|name| txn.create_graph(name).map(drop))?;
        let quad = |[subject, predicate, object]: &[Term; 3]| {
            let predicate = oxrdf::NamedNode::try_from(oxrdf::Term::from(predicate)).unwrap();
            let graph = name.clone().map_or(GraphName::DefaultGraph, Into::into);
            Quad::new(resource(subject), predicate, object, graph)
        };
        txn.insert_all(&graph.iter().map(quad).collect::<Vec<_>>())?;
    }
    txn.commit()
}

fn read(store: &Store) -> Result<Dataset> {
    let term = |term: oxrdf::Term| Term::from(term.as_ref());
    let mut dataset = Dataset::default();
    for name in store.graphs()? {
        dataset.graph_mut(Some(&term(name.into())));
    }
    for quad in store.find(Pattern::any())? {
        let Quad { subject, predicate, object, graph_name } = quad?;
        let name = match graph_name {
            GraphName::NamedNode(name) => Some(term(name.into())),
            GraphName::BlankNode(name) => Some(term(name.into())),
            GraphName::DefaultGraph => None,
        };
        dataset
            .graph_mut(name.as_ref())
            .insert([subject.into(), predicate.into(), object].map(term));
    }
    Ok(dataset)
}

/// A row for each named graph and for each statement.
fn rows(dataset: &Dataset) -> Vec<Row> {
    let mut rows: Vec<Row> = dataset.named.keys().map(|name| vec![Some(name.clone())]).collect();
    let named = dataset.named.iter().map(|(name, graph)| (Some(name), graph));
    for (name, graph) in named.chain([(None, &dataset.default)]) {
        let row = |triple: &[Term; 3]| {
            triple.iter().map(Some).chain([name]).map(Option::<&_>::cloned).collect()
        };
        rows.extend(graph.iter().map(row));
    }
    rows
}

/// Checks that `found` has the expected rows, in an order that the runs allow.
fn compare(found: Vec<Row>, expected: Runs<Row>) -> Result<(), String> {
    let lengths: Vec<_> = expected.iter().map(Vec::len).collect();
    let [found, expected] = [found, expected.concat()].map(|rows| {
        let mut rows = anonymous(&rows);
        let mut rest = &mut rows[..];
        for &length in &lengths {
            rest.split_off_mut(..length.min(rest.len())).unwrap().sort();
        }
        rows
    });
    if found == expected {
        return Ok(());
    }
    // The rows that both start and end with say nothing.
    let start = found.iter().zip(&expected).take_while(|(a, b)| a == b).count();
    let ends = found[start..].iter().rev().zip(expected[start..].iter().rev());
    let end = ends.take_while(|(a, b)| a == b).count();
    let show = |rows: &[Row]| {
        let rows = &rows[start..rows.len() - end];
        let cell = |cell: &Option<Term>| cell.as_ref().map_or("-".to_owned(), Term::to_string);
        let rows = rows.iter().map(|row| row.iter().map(cell).collect::<Vec<_>>().join(" "));
        rows.collect::<Vec<_>>().join(" | ")
    };
    Err(format!(
        "gives {} rows, with: {}\n  not {} rows, with: {}",
        found.len(),
        show(&found),
        expected.len(),
        show(&expected)
    ))
}

/// The rows with each made-up term named for where it occurs, which two right answers agree on.
/// So a new node that is shared by three rows is told from three new nodes.
fn anonymous(rows: &[Row]) -> Vec<Row> {
    let mut names = HashMap::<&Term, u64>::new();
    for row in rows {
        let given: Vec<_> =
            row.iter().map(|cell| cell.as_ref().filter(|it| !it.is_made_up())).collect();
        for (column, cell) in row.iter().enumerate() {
            let Some(term) = cell.as_ref().filter(|term| term.is_made_up()) else { continue };
            let mut hasher = DefaultHasher::new();
            (column, &given, matches!(term, Term::Blank(_))).hash(&mut hasher);
            let name = names.entry(term).or_default();
            *name = name.wrapping_add(hasher.finish() >> 32);
        }
    }
    let renamed = |term: &Term| {
        names.get(term).map_or(term.clone(), |name| Term::Blank(format!("{name:x}").into()))
    };
    rows.iter().map(|row| row.iter().map(|cell| cell.as_ref().map(renamed)).collect()).collect()
}
