//! A store's life as numbered rounds, so that any fault can be judged by one oracle.
//!
//! The content after each round is known, and any of [`STEPS`] leads from one to the next. To put
//! another way of writing through every fault test, add it to that list.

use oxrdf::{GraphName, Literal, Quad, Term};
use rdfshelf_core::{
    ColumnSchema, Document, Load, NativeType, Pattern, Result, Schema, Snapshot, Store,
    TableSchema, Transaction,
};

use crate::data::{content, iri, quads, set};

/// Takes a store from the round before this one to this one. If it is cut short, the store has the
/// content of one or the other.
pub(super) type Step = fn(&Store, u64) -> Result<()>;

pub(super) const STEPS: &[(&str, Step)] = &[
    ("an edit", edit),
    ("a load", load),
    ("an update", update),
    ("a schema change", reshape),
    ("a compaction", compact),
];

/// The step that `round` takes when they all take turns.
pub(super) fn advance(store: &Store, round: u64) -> Result<()> {
    STEPS[round as usize % STEPS.len()].1(store, round)
}

/// It has a graph of its own, a long value and a reified statement, to reach every sort of table.
pub(super) fn state(round: u64) -> Vec<Quad> {
    if round == 0 {
        return Vec::new();
    }
    let items: String = (round..round + 12).map(|item| format!(":s{item} :p {item} . ")).collect();
    quads(&format!(
        ":store :round '{round}' . {items}
         :g{round} {{ :s :note '{}' . :r a rdf:Statement ; rdf:subject :s{round} }}",
        format!("round {round} ").repeat(40)
    ))
}

fn retire(txn: &mut Transaction, round: u64) -> Result<()> {
    txn.drop_graph(&iri(&format!("g{round}")))?;
    let old = state(round);
    txn.remove_all(old.iter().filter(|quad| quad.graph_name == GraphName::DefaultGraph)).map(drop)
}

pub(super) fn edit(store: &Store, round: u64) -> Result<()> {
    store.write(|txn| {
        retire(txn, round - 1)?;
        txn.insert_all(&state(round)).map(drop)
    })
}

fn load(store: &Store, round: u64) -> Result<()> {
    let lines: Vec<String> = state(round).iter().map(|quad| format!("{quad} .\n")).collect();
    let texts: Vec<String> = lines.chunks(8).map(<[String]>::concat).collect();
    let documents = texts.iter().map(|text| Document::reader("round.nq", text.as_bytes()));
    store.write(|txn| {
        retire(txn, round - 1)?;
        // With no memory, each document is a write of its own.
        txn.load(Load::new(documents).memory(0)).map(drop)
    })
}

fn update(store: &Store, round: u64) -> Result<()> {
    let inserted = state(round).into_iter().map(|quad| match &quad.graph_name {
        GraphName::DefaultGraph => format!("{quad} ."),
        graph => format!("GRAPH {graph} {{ {} }}", oxrdf::TripleRef::from(quad.as_ref())),
    });
    let inserted: String = inserted.collect();
    store
        .update(&format!("DELETE WHERE {{ ?s ?p ?o }} ; DROP NAMED ; INSERT DATA {{ {inserted} }}"))
}

/// Each time, the statements move to tables of other names.
fn reshape(store: &Store, round: u64) -> Result<()> {
    let numbers = ColumnSchema::new("p", iri("p")).native(NativeType::Integer);
    let notes = ColumnSchema::new("note", iri("note")).native(NativeType::Text);
    let schema = Schema::new([
        TableSchema::single_valued(format!("items{round}")).column(numbers),
        TableSchema::multi_valued(format!("notes{round}"), notes).all_graphs(true),
    ])?;
    store.write(|txn| {
        txn.set_schema(&schema)?;
        retire(txn, round - 1)?;
        txn.insert_all(&state(round)).map(drop)
    })
}

fn compact(store: &Store, round: u64) -> Result<()> {
    store.compact()?;
    edit(store, round)
}

/// The round that a snapshot is at. It panics unless the content is exactly that round's.
#[track_caller]
pub(super) fn round_of(snapshot: &Snapshot) -> u64 {
    let marker = snapshot.find(Pattern::any().predicate(&iri("round"))).unwrap().next();
    let round = marker.map_or(0, |quad| match quad.unwrap().object {
        Term::Literal(number) => number.value().parse().unwrap(),
        other => panic!("{other} is no round"),
    });
    assert_eq!(content(snapshot), set(state(round)));
    assert_eq!(snapshot.graphs().unwrap().len(), usize::from(round > 0));
    round
}

/// As [`round_of`], for a store that must also pass its check.
#[track_caller]
pub(super) fn sound_round(store: &Store) -> u64 {
    assert_sound(store);
    round_of(&store.snapshot().unwrap())
}

#[track_caller]
pub(super) fn assert_sound(store: &Store) {
    assert_eq!(store.check().unwrap().problems, [""; 0]);
}

/// The same random numbers each time.
pub(super) struct Dice(pub(super) u64);

impl Dice {
    pub(super) fn below(&mut self, bound: u64) -> u64 {
        self.0 = self.0.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1);
        (self.0 >> 33) % bound
    }
}

/// A statement whose object has `len` bytes that do not compress.
pub(super) fn ballast(number: u64, len: usize) -> Quad {
    let mut dice = Dice(number);
    let text: String = (0..len).map(|_| char::from(b'0' + dice.below(64) as u8)).collect();
    Quad::new(iri("ballast"), iri("p"), Literal::from(text), GraphName::DefaultGraph)
}
