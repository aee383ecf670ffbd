//! Lazy iterators over what a find matches.
//!
//! An iterator borrows from its snapshot, and may also own it. `self_cell` keeps the two together.

use oxrdf::{Quad, Triple};

use super::Snapshot;
use super::snapshot::Lease;
use crate::Result;
use crate::partition::{Pattern, QuadScan, Recalled, ReificationView};

self_cell::self_cell!(
    struct Running<'a> {
        owner: Lease<'a>,
        #[not_covariant]
        dependent: QuadScan,
    }
);

/// The quads that a find matches, each once, in no promised order. It ends after an error.
pub struct Quads<'a> {
    running: Option<Running<'a>>,
    at: usize,
    /// All of them, if they came from the subject cache.
    recalled: std::vec::IntoIter<Quad>,
}

impl<'a> Quads<'a> {
    pub(super) fn start(
        lease: Lease<'a>,
        scan: impl for<'s> FnOnce(&'s Snapshot) -> Result<QuadScan<'s>>,
    ) -> Result<Self> {
        let running = Some(Running::try_new(lease, |lease| scan(lease))?);
        Ok(Self { running, at: 0, recalled: Vec::new().into_iter() })
    }

    pub(super) fn recalled(recalled: &Recalled) -> Self {
        Self { running: None, at: 0, recalled: recalled.quads().into_iter() }
    }

    pub(super) fn matching(
        lease: Lease<'a>,
        pattern: Pattern<'_>,
        view: impl FnOnce(&Snapshot) -> ReificationView,
    ) -> Result<Self> {
        let view = view(&lease);
        if let Some(recalled) = lease.recall(pattern, view)? {
            return Ok(Self::recalled(&recalled));
        }
        Self::start(lease, |snapshot| snapshot.source().with_view(view).scan(pattern))
    }
}

impl Iterator for Quads<'_> {
    type Item = Result<Quad>;

    fn next(&mut self) -> Option<Self::Item> {
        let at = &mut self.at;
        let Some(running) = &mut self.running else { return self.recalled.next().map(Ok) };
        let next = running.with_dependent_mut(|_, scan| {
            loop {
                if let Some(quad) = scan.get(*at) {
                    *at += 1;
                    return quad.map(|quad| Some(quad.into_owned()));
                }
                *at = 0;
                if !scan.advance()? {
                    return Ok(None);
                }
            }
        });
        if !matches!(next, Ok(Some(_))) {
            self.running = None;
        }
        next.transpose()
    }
}

/// As [`Quads`], without their graph.
pub struct Triples<'a>(pub(super) Quads<'a>);

impl Iterator for Triples<'_> {
    type Item = Result<Triple>;

    fn next(&mut self) -> Option<Self::Item> {
        Some(self.0.next()?.map(Triple::from))
    }
}
