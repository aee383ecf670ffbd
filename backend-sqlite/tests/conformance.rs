//! The conformance suite on SQLite.

rdfshelf_conformance::enrol!(|folder| rdfshelf_sqlite::Sqlite::file(folder.join("store.sqlite")));
