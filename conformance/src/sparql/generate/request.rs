//! Random queries and updates.

use super::Generator;
use crate::sparql::oracle::syntax::{
    Command, Direction, Expression, Form, Group, Operation, Place, Quad, Query, Select, Source,
    Target, Update,
};

impl Generator {
    pub(in crate::sparql) fn query(&mut self) -> Query {
        let depth = self.pick(&[1, 2, 2, 3]);
        let form = match self.below(20) {
            0 => Form::Ask,
            1..=2 => Form::Construct(self.several(1..=2, |it| (it.triple(), None))),
            _ => Form::Select,
        };
        let select = match form {
            Form::Select => self.select(depth),
            Form::Ask | Form::Construct(_) => {
                let mut select = Select { pattern: self.pattern(depth), ..Select::default() };
                self.order_and_slice(&mut select, depth);
                select
            }
        };
        Query { form, from: self.sources(), select }
    }

    fn pattern(&mut self, depth: usize) -> Group {
        if self.chance(15) { self.star() } else { self.group(depth) }
    }

    fn sources(&mut self) -> Vec<Source> {
        let source = |it: &mut Self| {
            it.pick::<fn(_) -> _>(&[Source::Default, Source::Named])(it.graph_name())
        };
        self.maybe(12, |it| it.several(1..=4, source)).unwrap_or_default()
    }

    pub(super) fn select(&mut self, depth: usize) -> Select {
        let mut select =
            Select { pattern: self.pattern(depth), distinct: self.chance(20), ..Select::default() };
        if self.chance(25) {
            self.group_by(&mut select, depth);
        } else {
            select.values = self.maybe(4, Self::values);
            if self.chance(45) {
                self.project(&mut select, depth);
            }
        }
        self.order_and_slice(&mut select, depth);
        select
    }

    fn project(&mut self, select: &mut Select, depth: usize) {
        let mut taken = select.columns();
        for _ in 0..=self.below(3) {
            let column = match self.maybe(25, |it| it.expression(2, depth)) {
                None => (self.var(), None),
                expression => (self.new_var(|var| taken.contains(&var)), expression),
            };
            taken.push(column.0);
            if select.projection.iter().all(|(var, _)| *var != column.0) {
                select.projection.push(column);
            }
        }
    }

    fn group_by(&mut self, select: &mut Select, depth: usize) {
        let mut taken = select.columns();
        let mut keys = Vec::new();
        if self.chance(15) {
            keys.push((self.new_var(|var| taken.contains(&var)), Some(self.expression(1, depth))));
        }
        for var in self.several(0..=2, Self::var) {
            if keys.iter().all(|&(key, _)| key != var) {
                keys.push((var, None));
            }
        }
        for &(key, _) in &keys {
            taken.push(key);
            select.projection.extend(self.maybe(85, |_| (key, None)));
        }
        for aggregate in self.several(1..=2, |it| it.aggregate(depth)) {
            let var = self.new_var(|var| taken.contains(&var));
            taken.push(var);
            select.projection.push((var, Some(aggregate)));
        }
        select.having = self.maybe(20, |it| {
            let bound = Expression::Term(it.number());
            Expression::Infix(it.aggregate(0).into(), it.pick(&[">", "<=", "!="]), bound.into())
        });
        select.group_by = Some(keys);
    }

    fn order_and_slice(&mut self, select: &mut Select, depth: usize) {
        let is_sliced = self.chance(15);
        let mut keys = Vec::new();
        if self.chance(15) {
            keys.push(match select.group_by {
                Some(_) => self.aggregate(0),
                None => self.expression(1, depth),
            });
        }
        // Unless every column is a key, rows tie and a slice has more than one right answer.
        if is_sliced || self.chance(10) {
            let mut columns = select.columns();
            let turn = self.below(columns.len().max(1));
            columns.rotate_left(turn);
            keys.extend(columns.into_iter().map(Expression::Var));
        }
        let directions = [Direction::Ascending, Direction::Descending];
        select.order_by = keys.into_iter().map(|key| (self.pick(&directions), key)).collect();
        if is_sliced {
            select.offset = self.pick(&[0, 0, 0, 1, 2]);
            select.limit = self.maybe(90, |it| it.pick(&[0, 1, 1, 1, 2, 2, 3, 5]));
        }
    }

    pub(in crate::sparql) fn update(&mut self) -> Update {
        let most = self.pick(&[1, 1, 3]);
        Update(self.several(1..=most, Self::operation))
    }

    fn operation(&mut self) -> Operation {
        match self.below(14) {
            0 => Operation::InsertData(self.several(1..=6, Self::statement)),
            1 => Operation::DeleteData(self.several(1..=6, Self::statement)),
            2 => Operation::DeleteWhere(self.several(1..=2, Self::deletion)),
            3..=5 => Operation::Manage { silent: self.chance(40), command: self.command() },
            _ => Operation::Modify {
                with: self.maybe(15, Self::graph_name),
                delete: self.several(0..=2, Self::deletion),
                insert: self.several(0..=2, |it| (it.triple(), it.maybe(30, Self::graph))),
                using: self.sources(),
                pattern: self.pattern(2),
            },
        }
    }

    fn statement(&mut self) -> Quad {
        let predicate = self.predicate();
        let triple = [self.resource(), predicate.clone(), self.object(&predicate)];
        (triple.map(Place::Term), self.maybe(40, |it| Place::Term(it.graph_name())))
    }

    /// A quad without blank nodes, which `DELETE` does not allow.
    fn deletion(&mut self) -> Quad {
        let named = |place| if let Place::Anonymous = place { Place::Var('c') } else { place };
        (self.triple().map(named), self.maybe(30, Self::graph))
    }

    fn command(&mut self) -> Command {
        let target = match self.below(10) {
            0 => Target::All,
            1 => Target::Named,
            2 => Target::Default,
            _ => Target::Graph(self.graph_name()),
        };
        match self.below(7) {
            0 => Command::Create(self.graph_name()),
            1 => Command::Clear(target),
            2 => Command::Drop(target),
            _ => {
                let transfer =
                    self.pick::<fn(_, _) -> _>(&[Command::Add, Command::Copy, Command::Move]);
                transfer(self.maybe(75, Self::graph_name), self.maybe(75, Self::graph_name))
            }
        }
    }
}
