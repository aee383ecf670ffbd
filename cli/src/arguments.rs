//! The commands. Each one's arguments are beside the code that runs it.

use clap::Parser;

use crate::options::StoreArguments;
use crate::{inspect, maintenance, map, query, schema, serve, toolkit, transfer};

const STORES: &str = "\
STORE is redb:PATH, sqlite:PATH, sled:PATH or postgres://USER@HOST/DATABASE. A bare path is
recognised by its content or, if it is new, by its extension (.sqlite, .sqlite3, .db, .sled);
otherwise it is redb.";

/// An RDF store on redb, SQLite, sled or PostgreSQL.
#[derive(Parser)]
#[command(name = "rdfshelf", version, after_help = STORES)]
pub(crate) enum Command {
    /// Add RDF files or a Jena2 SQL dump to a store, creating it if need be
    #[command(after_help = "Example:\n  rdfshelf load books.redb library.ttl more.nq.gz")]
    Load(transfer::Load),
    /// Print the statements that match a pattern, as N-Quads
    #[command(after_help = "Example:\n  rdfshelf find books.redb -p dc:title -o '\"Emma\"@en'")]
    Find(inspect::Find),
    /// Run a SPARQL or RDQL query
    #[command(
        after_help = "Example:\n  rdfshelf query books.redb 'SELECT ?title { ?book dc:title ?title }'"
    )]
    Query(query::Query),
    /// Run a SPARQL update, all of it or none, creating the store if need be
    #[command(
        after_help = "Example:\n  rdfshelf update books.redb 'DELETE WHERE { ?book dc:date ?date }'"
    )]
    Update(query::Update),
    /// Answer SPARQL over HTTP, with a page for browsing at /
    #[command(after_help = "Example:\n  rdfshelf serve books.redb --bind 127.0.0.1:7878")]
    Serve(serve::Serve),
    /// Print a whole store or one graph
    #[command(after_help = "Example:\n  rdfshelf dump books.redb --format trig > books.trig")]
    Dump(transfer::Dump),
    /// Add all that one store holds to another, of any backend and layout
    #[command(after_help = "Example:\n  rdfshelf copy books.redb books.sqlite --layout jena2")]
    Copy(transfer::Copy),
    /// List the graphs with their sizes
    #[command(after_help = "Example:\n  rdfshelf graphs books.redb")]
    Graphs(StoreArguments),
    /// Show a store's engine, layout, options and size
    #[command(after_help = "Example:\n  rdfshelf info books.redb")]
    Info(StoreArguments),
    #[command(flatten)]
    Schema(schema::Command),
    /// Print a mapping that shows a database's own tables as RDF, or save one in its store
    #[command(
        after_help = "Example:\n  rdfshelf map shop.sqlite > shop.ttl\n  rdfshelf dump shop.sqlite --mapping shop.ttl"
    )]
    Map(map::Map),
    #[command(flatten)]
    Maintenance(maintenance::Command),
    /// Clear the lock table that a Jena application left behind
    #[command(after_help = "Example:\n  rdfshelf unlock books.sqlite")]
    Unlock(StoreArguments),
    #[command(flatten)]
    Toolkit(toolkit::Command),
}
