//! A durable commit of one triple, beside the bare engine's durable commit of one row.

use std::path::Path;

use rdfshelf::model::{GraphName, Literal, NamedNode, Quad};
use rdfshelf::{Error, ErrorKind, Result, Store};

use super::bare::Bare;
use super::configuration::Configuration;
use super::report::{ReportRow, Section, milliseconds, ratio};
use super::timing::{median, time};
use super::{Bench, temporary_folder};
use crate::toolkit::random::Random;

pub(super) struct Commits<'a> {
    count: u32,
    folder: &'a Path,
    random: Random,
    /// It has a row for each statement, and serves all configurations of its engine.
    loaded: Option<Bare>,
    rows: Vec<ReportRow>,
}

impl<'a> Commits<'a> {
    pub(super) fn new(bench: &Bench, folder: &'a Path) -> Self {
        let random = Random::new(bench.seed);
        Self { count: bench.commits, folder, random, loaded: None, rows: Vec::new() }
    }

    /// Commits to an empty store with the schema of `loaded`, and then to `loaded`.
    pub(super) fn measure(
        &mut self,
        configuration: Configuration<'_>,
        loaded: &Store,
        sample: &[Quad],
    ) -> Result<()> {
        let engine = configuration.engine;
        let home = temporary_folder(self.folder)?;
        let empty = configuration.options().open(engine.location(home.path()))?;
        empty.set_schema(&loaded.schema()?)?;
        let bare = Bare::create(engine, self.folder, 0)?;
        self.interleave(configuration, "empty", &empty, &bare, sample)?;

        let bare = match self.loaded.take().filter(|bare| bare.engine == engine) {
            Some(bare) => bare,
            None => Bare::create(engine, self.folder, loaded.len()?)?,
        };
        self.interleave(configuration, "loaded", loaded, &bare, sample)?;
        self.loaded = Some(bare);
        Ok(())
    }

    /// The two alternate, and take turns to go first, so that both meet the disk in the same state.
    fn interleave(
        &mut self,
        configuration: Configuration<'_>,
        state: &str,
        store: &Store,
        bare: &Bare,
        sample: &[Quad],
    ) -> Result<()> {
        let before = store.len()?;
        let mut ours = Vec::new();
        let mut theirs = Vec::new();
        for (turn, like) in (0..self.count).zip(sample.iter().cycle()) {
            // A new subject and a new value, so that the dictionary is written too.
            let key = self.random.bits();
            let quad = Quad::new(
                NamedNode::new(format!("urn:bench:{key:016x}"))?,
                like.predicate.clone(),
                Literal::from(format!("{key:016x}")),
                GraphName::DefaultGraph,
            );
            let time_ours = || time(|| store.insert(&quad));
            let time_theirs = || time(|| bare.commit(&[key]));
            if turn % 2 == 0 {
                ours.push(time_ours()?);
                theirs.push(time_theirs()?);
            } else {
                theirs.push(time_theirs()?);
                ours.push(time_ours()?);
            }
        }
        let added = store.len()?.saturating_sub(before);
        if added != u64::from(self.count) {
            let message = format!("{} commits added {added} statements", self.count);
            return Err(Error::new(ErrorKind::Corrupt, message));
        }
        let ours = median(&ours);
        let theirs = median(&theirs);
        self.rows.push(configuration.row([
            ("store", state.into()),
            ("commit_ms", milliseconds(ours)),
            ("bare_ms", milliseconds(theirs)),
            ("ratio", ratio(ours, theirs)),
        ]));
        Ok(())
    }

    pub(super) fn finish(self) -> Section {
        let title = "Durable commits: one triple, against one row in the bare engine";
        Section { name: "commits", title, rows: self.rows }
    }
}
