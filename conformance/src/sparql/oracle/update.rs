//! Templates, and the operations of SPARQL 1.1 Update (its section 3).

use super::algebra::Solution;
use super::syntax::{Command, Element, Group, Operation, Place, Quad, Target, Update};
use super::{Dataset, Evaluator, Graph, Scope, Term, Undecided};

/// A triple, and its graph unless that is the default graph.
type Statement = ([Term; 3], Option<Term>);

/// An operation fails, and so the whole request changes nothing.
pub(crate) struct Refusal;

impl Evaluator<'_> {
    /// The store after an update.
    pub(crate) fn apply(
        self,
        update: &Update,
        store: &Dataset,
    ) -> Result<Result<Dataset, Refusal>, Undecided> {
        let mut store = store.clone();
        let outcome = update.0.iter().try_for_each(|operation| self.perform(operation, &mut store));
        if self.is_undecided.get() { Err(Undecided) } else { Ok(outcome.map(|()| store)) }
    }

    fn perform(&self, operation: &Operation, store: &mut Dataset) -> Result<(), Refusal> {
        let once = &[Solution::new()];
        match operation {
            Operation::InsertData(quads) => insert(store, self.instantiate(quads, once), None),
            Operation::DeleteData(quads) => delete(store, self.instantiate(quads, once), None),
            Operation::DeleteWhere(quads) => {
                let solutions = self.group(&as_pattern(quads), Scope::of(store));
                delete(store, self.instantiate(quads, &solutions), None);
            }
            Operation::Modify { with, delete: old, insert: new, using, pattern } => {
                let mut dataset = store.described_by(using).into_owned();
                if with.is_some() && using.is_empty() {
                    dataset.default = store.graph(with.as_ref()).cloned().unwrap_or_default();
                }
                let solutions = self.group(pattern, Scope::of(&dataset));
                delete(store, self.instantiate(old, &solutions), with.as_ref());
                insert(store, self.instantiate(new, &solutions), with.as_ref());
            }
            Operation::Manage { silent, command } => match manage(store, command) {
                Err(Refusal) if *silent => {}
                outcome => outcome?,
            },
        }
        Ok(())
    }

    /// What a template makes of solutions, leaving out what is unbound or is no RDF (16.2).
    pub(super) fn instantiate(&self, template: &[Quad], solutions: &[Solution]) -> Vec<Statement> {
        let statement = |(triple, graph): &Quad, solution: &Solution| {
            let term = |place: &Place| match place {
                Place::Var(var) => solution.get(var).cloned(),
                Place::Term(term) => Some(term.clone()),
                Place::Anonymous => Some(self.new_blank_node()),
            };
            let subject = term(&triple[0]).filter(|it| !it.is_literal())?;
            let predicate = term(&triple[1]).filter(|it| matches!(it, Term::Iri(_)))?;
            let graph = match graph {
                Some(name) => Some(term(name).filter(|it| !it.is_literal())?),
                None => None,
            };
            Some(([subject, predicate, term(&triple[2])?], graph))
        };
        let each = |solution| template.iter().filter_map(move |quad| statement(quad, solution));
        solutions.iter().flat_map(each).collect()
    }
}

fn as_pattern(quads: &[Quad]) -> Group {
    let element = |(triple, graph): &Quad| match graph {
        Some(name) => Element::Graph(name.clone(), Group(vec![Element::Triple(triple.clone())])),
        None => Element::Triple(triple.clone()),
    };
    Group(quads.iter().map(element).collect())
}

/// `with` is the graph of the statements that name none.
fn insert(store: &mut Dataset, statements: Vec<Statement>, with: Option<&Term>) {
    for (triple, graph) in statements {
        store.graph_mut(graph.as_ref().or(with)).insert(triple);
    }
}

fn delete(store: &mut Dataset, statements: Vec<Statement>, with: Option<&Term>) {
    for (triple, graph) in statements {
        let name = graph.as_ref().or(with);
        if store.graph(name).is_some() {
            store.graph_mut(name).remove(&triple);
        }
    }
}

/// If it fails, it has changed nothing.
fn manage(store: &mut Dataset, command: &Command) -> Result<(), Refusal> {
    match command {
        Command::Create(name) if store.named.contains_key(name) => return Err(Refusal),
        Command::Create(name) => _ = store.graph_mut(Some(name)),
        Command::Clear(target) => {
            for name in graphs(store, target)? {
                store.graph_mut(name.as_ref()).clear();
            }
        }
        Command::Drop(target) => graphs(store, target)?.iter().for_each(|name| drop(store, name)),
        Command::Add(from, to) | Command::Copy(from, to) | Command::Move(from, to)
            if from == to => {}
        Command::Add(from, to) | Command::Copy(from, to) | Command::Move(from, to) => {
            let triples: Graph = store.graph(from.as_ref()).ok_or(Refusal)?.clone();
            if matches!(command, Command::Move(..)) {
                drop(store, from);
            }
            if !matches!(command, Command::Add(..)) {
                drop(store, to);
            }
            store.graph_mut(to.as_ref()).extend(triples);
        }
    }
    Ok(())
}

fn graphs(store: &Dataset, target: &Target) -> Result<Vec<Option<Term>>, Refusal> {
    let named = store.named.keys().cloned().map(Some);
    Ok(match target {
        Target::Graph(name) if store.named.contains_key(name) => vec![Some(name.clone())],
        Target::Graph(_) => return Err(Refusal),
        Target::Default => vec![None],
        Target::Named => named.collect(),
        Target::All => named.chain([None]).collect(),
    })
}

/// The default graph is only emptied.
fn drop(store: &mut Dataset, name: &Option<Term>) {
    match name {
        Some(name) => _ = store.named.remove(name),
        None => store.default.clear(),
    }
}
