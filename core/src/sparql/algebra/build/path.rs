//! Unfolding property paths. All but repetition comes down to triples, which the planner can order.

use super::{Builder, too_many};
use crate::Result;
use crate::sparql::algebra::{
    Constant, Element, Expression, Path, PathPattern, PatternKind, ScalarOperator, Sequence, Term,
};

/// The most predicates in repeated paths and negated sets, which are copied for each of their objects.
const MAX_PATH_STEPS: usize = 250_000;

impl Builder<'_> {
    /// Joins a path between two terms.
    pub(crate) fn path(
        &mut self,
        ends: [Term; 2],
        path: &Path,
        sequence: &mut Sequence,
    ) -> Result<()> {
        let [from, to] = ends;
        match path {
            Path::Link(predicate) => self.triple([from, Term::Constant(*predicate), to], sequence),
            Path::Reverse(path) => self.path([to, from], path, sequence),
            Path::Except(excluded) => self.any_link_except(ends, excluded, sequence),
            Path::Sequence(steps) => {
                // A hidden variable links each step to the next.
                let mut start = from;
                for (step, number) in steps.iter().zip(1..) {
                    let end = if number == steps.len() { to } else { self.hidden_term()? };
                    self.path([start, end], step, sequence)?;
                    start = end;
                }
                Ok(())
            }
            Path::Alternatives(paths) => self.alternatives(ends, paths, sequence),
            Path::Repeat { .. } => self.repeat(ends, path, sequence),
        }
    }

    /// A negated set is a triple with any predicate, and a filter on that.
    fn any_link_except(
        &mut self,
        [from, to]: [Term; 2],
        excluded: &[Constant],
        sequence: &mut Sequence,
    ) -> Result<()> {
        self.count_steps(excluded.len())?;
        let predicate = self.fresh()?;
        self.triple([from, Term::Var(predicate), to], sequence)?;
        let mut operands = vec![Expression::Var(predicate)];
        operands.extend(excluded.iter().copied().map(Expression::Constant));
        sequence.push(Element::Filter(Expression::Apply(ScalarOperator::In, operands).negated()));
        Ok(())
    }

    fn alternatives(
        &mut self,
        ends: [Term; 2],
        paths: &[Path],
        sequence: &mut Sequence,
    ) -> Result<()> {
        let mut branches = Vec::with_capacity(paths.len());
        for path in paths {
            let mut branch = Sequence::default();
            self.path(ends, path, &mut branch)?;
            branches.push(branch.finish());
        }
        sequence.join_any(branches);
        Ok(())
    }

    fn repeat(&mut self, ends: [Term; 2], path: &Path, sequence: &mut Sequence) -> Result<()> {
        self.note_steps(path)?;
        let pattern = PathPattern { ends, path: path.clone(), graph: self.graph };
        self.join_leaf(PatternKind::Path(pattern), sequence)
    }

    /// Records the predicates of a repeated path, and counts them towards the limit.
    fn note_steps(&mut self, path: &Path) -> Result<()> {
        match path {
            Path::Link(predicate) => {
                self.predicates.push(*predicate);
                self.count_steps(1)
            }
            Path::Except(excluded) => self.count_steps(excluded.len().max(1)),
            Path::Reverse(path) | Path::Repeat { path, .. } => self.note_steps(path),
            Path::Sequence(paths) | Path::Alternatives(paths) => {
                paths.iter().try_for_each(|path| self.note_steps(path))
            }
        }
    }

    fn count_steps(&mut self, steps: usize) -> Result<()> {
        self.path_steps += steps;
        if self.path_steps > MAX_PATH_STEPS {
            return Err(too_many(MAX_PATH_STEPS, "predicates in its paths"));
        }
        Ok(())
    }
}
