//! What is known of a pattern's variables without running it.
//!
//! Each pattern gets its facts from those of its parts when it is built, so the planner never has to
//! walk a pattern to ask. The facts are cautious: `certain` may lack a variable that is always bound.

use super::{
    AggregateFunction, Argument, Group, Pattern, PatternKind, Term, Values, Var, Vars, sequence,
};

/// What is known of a pattern's variables.
#[derive(Clone, Default)]
pub(crate) struct Facts {
    /// Bound in every solution.
    pub(crate) certain: Vars,
    /// Bound in some.
    pub(crate) possible: Vars,
    /// Occurring anywhere in it.
    pub(crate) mentioned: Vars,
    /// Those that must not be bound when the pattern starts. A join may run its right side with the
    /// bindings of the left, and a `FILTER` or an `OPTIONAL` in there would then see a value where
    /// the standard has none.
    pub(crate) sensitive: Vars,
    /// The variable that holds the active graph, if a `GRAPH` around this pattern has one.
    pub(crate) active: Vars,
    /// Whether it matches a triple in the active graph before anything else needs to know that graph.
    /// If so, the triple finds the graphs, and `GRAPH` needs no loop over them.
    pub(crate) anchored: bool,
}

impl Facts {
    fn binding(certain: Vars, possible: Vars) -> Self {
        Self { certain, mentioned: possible.clone(), possible, ..Self::default() }
    }

    /// Adds the variables that a part of the pattern refers to, but not those that it binds.
    pub(super) fn include(&mut self, part: &Self) {
        self.mentioned.add(&part.mentioned);
        self.active.add(&part.active);
    }

    fn in_graph(mut self, graph: Option<Term>) -> Self {
        if let Some(Term::Var(var)) = graph {
            self.active.insert(var);
            self.mentioned.insert(var);
        }
        self
    }

    /// The facts of something that hides all variables of `inner` but `columns`.
    fn projecting(inner: &Self, columns: &[Var]) -> Self {
        let columns: Vars = columns.iter().copied().collect();
        let mut facts = Self::binding(columns.and(&inner.certain), columns.and(&inner.possible));
        facts.include(inner);
        facts
    }

    fn of_union(branches: &[Pattern]) -> Self {
        let mut facts = Self { anchored: true, ..Self::default() };
        if let Some(first) = branches.first() {
            facts.certain = first.facts.certain.clone();
        }
        for branch in branches {
            facts.certain = facts.certain.and(&branch.facts.certain);
            facts.possible.add(&branch.facts.possible);
            facts.anchored &= branch.facts.anchored;
            facts.include(&branch.facts);
        }
        facts.mentioned.add(&facts.possible);
        facts
    }

    fn of_values(Values { columns, cells, .. }: &Values) -> Self {
        let mut certain = Vars::default();
        for (at, &var) in columns.iter().enumerate() {
            let mut column = cells.iter().skip(at).step_by(columns.len());
            if column.all(Option::is_some) {
                certain.insert(var);
            }
        }
        Self::binding(certain, columns.iter().copied().collect())
    }

    fn of_group(group: &Group) -> Self {
        let mut facts = Self::projecting(&group.pattern.facts, &group.keys);
        for aggregate in &group.aggregates {
            facts.possible.insert(aggregate.var);
            // Any other aggregate can be an error, which leaves its variable unbound.
            if aggregate.function == AggregateFunction::Count {
                facts.certain.insert(aggregate.var);
            }
            if let Argument::Expression(argument) = &aggregate.argument {
                facts.include(&argument.facts());
            }
        }
        facts.mentioned.add(&facts.possible);
        facts
    }
}

impl PatternKind {
    pub(super) fn facts(&self) -> Facts {
        match self {
            Self::Triple(triple) => {
                let vars: Vars = triple.vars().map(|(_, var)| var).collect();
                let facts = Facts::binding(vars.clone(), vars).in_graph(triple.graph);
                Facts { anchored: true, ..facts }
            }
            Self::Path(path) => {
                let vars: Vars = path.ends.iter().filter_map(|end| end.var()).collect();
                Facts::binding(vars.clone(), vars).in_graph(path.graph)
            }
            Self::Sequence(elements) => sequence::facts(elements),
            Self::Union(branches) => Facts::of_union(branches),
            Self::Graph { name, pattern, .. } => {
                // The inner pattern's active graph ends here, so `active` is not passed on.
                let name: Vars = name.var().into_iter().collect();
                let inner = &pattern.facts;
                let facts = Facts::binding(inner.certain.or(&name), inner.possible.or(&name));
                Facts { mentioned: inner.mentioned.or(&name), ..facts }
            }
            Self::Values(values) => Facts::of_values(values),
            Self::Select(select) => {
                let mut facts = Facts::projecting(&select.pattern.facts, &select.columns);
                for (key, _) in &select.order {
                    facts.include(&key.facts());
                }
                facts
            }
            Self::Group(group) => Facts::of_group(group),
            Self::Service(service) => {
                let possible = service.columns.iter().copied().collect();
                let mut facts = Facts::binding(Vars::default(), possible);
                if let Term::Var(name) = service.name {
                    facts.mentioned.insert(name);
                }
                facts
            }
        }
    }
}
