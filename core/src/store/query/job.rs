//! One run of a request: what its parts share, the calls of its `SERVICE`s included.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use oxrdf::{NamedNodeRef, Term};

use super::QueryOptions;
use crate::codec::{Node, SharedNode};
use crate::partition::Source;
use crate::sparql::algebra;
use crate::sparql::execute::{Limits, Remote, Run, Setup};
use crate::sparql::lint::{MOST_WARNINGS, Warning};
use crate::sparql::value::Extensions;
use crate::{Error, ErrorKind, Result};

/// What a [`Warning`] leads to.
#[derive(Clone)]
pub(super) enum OnWarning {
    /// It is passed to the caller's hook, unless it is among these messages, which have been.
    Tell(Rc<RefCell<Vec<String>>>),
    /// Data is at stake, so the request fails.
    Refuse,
}

#[derive(Clone)]
pub(super) struct Job {
    pub(super) options: QueryOptions,
    pub(super) limits: Limits,
    extensions: Arc<Extensions>,
    on_warning: OnWarning,
    pub(super) explain: bool,
}

impl Job {
    /// Starts the clock.
    pub(super) fn new(
        options: &QueryOptions,
        extensions: &Arc<Extensions>,
        on_warning: OnWarning,
    ) -> Self {
        Self {
            options: options.clone(),
            limits: options.limits(),
            extensions: extensions.clone(),
            on_warning,
            explain: false,
        }
    }

    pub(super) fn warn(&self, warning: Warning) -> Result<()> {
        let OnWarning::Tell(told) = &self.on_warning else { return Err(warning.into_refusal()) };
        let mut told = told.borrow_mut();
        if let Some(hook) = &self.options.on_warning
            && told.len() < MOST_WARNINGS
            && told.iter().all(|message| message != warning.message())
        {
            told.push(warning.message().to_owned());
            hook(&warning);
        }
        Ok(())
    }

    pub(super) fn start<'a>(
        &self,
        source: Source<'a>,
        query: &algebra::Query,
        parameters: &[(String, Term)],
    ) -> Result<Run<'a>> {
        let parameter = |(name, value): &(String, Term)| {
            Ok((name.clone(), Node::from_term(value.as_ref())?.into()))
        };
        let job = Rc::new(self.clone());
        let setup = Setup {
            limits: self.limits.clone(),
            dataset: self.options.dataset.clone(),
            union: self.options.union,
            parameters: parameters.iter().map(parameter).collect::<Result<_>>()?,
            remote: Box::new(job.clone()),
            extensions: self.extensions.clone(),
            listener: Some(Box::new(move |error| job.warn(Warning::new(None, error.to_string())))),
            pushdown: self.options.pushdown,
            explain: self.explain,
        };
        Run::start(source, query, setup)
    }

    /// The same job on a store's graphs as they are, whatever dataset the caller has chosen.
    pub(super) fn without_dataset(&self) -> Self {
        let mut job = self.clone();
        job.options.dataset = None;
        job.options.union = false;
        job
    }
}

impl Remote for Rc<Job> {
    fn select(
        &self,
        name: &str,
        query: &Arc<algebra::Query>,
        limits: &Limits,
        take: &mut dyn FnMut(usize, Vec<Option<SharedNode>>) -> Result<()>,
    ) -> Result<()> {
        let Some(store) = self.options.services.get(name) else {
            let name = NamedNodeRef::new_unchecked(name);
            let message = format!(
                "no store is registered as the service {name}, and the network is never used"
            );
            return Err(Error::new(ErrorKind::NotFound, message));
        };
        let snapshot = store.snapshot()?;
        let job = Job { limits: limits.clone(), explain: false, ..self.without_dataset() };
        let mut run = job.start(snapshot.source(), query, &[])?;
        while let Some((rows, nodes)) = run.solutions()? {
            take(rows, nodes)?;
        }
        Ok(())
    }
}
