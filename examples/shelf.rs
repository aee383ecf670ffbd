//! A tour of the API: `cargo run --example shelf [STORE]`. With no store it works in memory.

use rdfshelf::model::{Literal, NamedNode, TripleRef};
use rdfshelf::{Document, Dump, Load, Pattern, RdfFormat, Result, Store};

fn example(name: &str) -> Result<NamedNode> {
    Ok(NamedNode::new(format!("http://example.org/{name}"))?)
}

fn main() -> Result<()> {
    let store = std::env::args_os().nth(1).map_or_else(Store::in_memory, rdfshelf::open)?;
    let samples = [include_str!("books.ttl"), include_str!("shelves.trig")];
    println!("Loaded {} statements", store.load(Load::new(samples.map(Document::text)))?.added);

    let title = NamedNode::new("http://purl.org/dc/terms/title")?;
    for quad in store.find(Pattern::any().predicate(&title))? {
        let quad = quad?;
        println!("{} is called {}", quad.subject, quad.object);
    }

    // The book changes rooms in one transaction, so no reader sees it in both or in neither.
    let (attic, study) = (example("attic")?, example("study")?);
    let (voyage, shelf, first) = (example("voyage")?, example("shelf")?, Literal::from(1));
    let place = TripleRef::new(&voyage, &shelf, &first);
    let before = store.snapshot()?;
    store.write(|txn| {
        txn.graph_mut(&attic).remove(place)?;
        txn.graph_mut(&study).insert(place)
    })?;
    println!("Books in the attic before the move: {}", before.graph(&attic).len()?);
    println!("Books in the attic now: {}", store.graph(&attic).len()?);

    if let Some(statement) = store.default_graph().reified_statement(&example("attribution")?)? {
        println!("There is a note on {statement}");
    }

    println!("The study holds:");
    store.dump(Dump::new(RdfFormat::Turtle).graph(&study), std::io::stdout())
}
