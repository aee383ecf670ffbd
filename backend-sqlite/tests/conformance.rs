//! The conformance suite on SQLite.

rdfshelf_conformance::enrol!(|folder| rdfshelf_sqlite::Sqlite::file(folder.join("store.sqlite")));
rdfshelf_conformance::enrol_persistent!();
rdfshelf_conformance::enrol_files!();
rdfshelf_conformance::enrol_safeguards!();
