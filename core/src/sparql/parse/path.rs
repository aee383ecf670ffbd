//! Translating property paths. All but repetition comes down to triples, which the planner can order.

use spargebra::algebra::PropertyPathExpression as Theirs;

use super::translator::Translator;
use crate::Result;
use crate::sparql::algebra::{
    Element, Expression, Kind, Operator, Path, PathPattern, Sequence, Term,
};

/// The operands of a chain of one operator, which `split` takes apart.
fn flatten<'a>(
    path: &'a Theirs,
    split: impl Fn(&'a Theirs) -> Option<[&'a Theirs; 2]>,
) -> Vec<&'a Theirs> {
    let (mut pending, mut operands) = (vec![path], Vec::new());
    while let Some(path) = pending.pop() {
        match split(path) {
            Some([left, right]) => pending.extend([right, left]),
            None => operands.push(path),
        }
    }
    operands
}

impl Translator {
    fn path(&mut self, path: &Theirs) -> Result<Path> {
        self.nested(|translator| {
            let mut all = |paths: Vec<&Theirs>| {
                paths.into_iter().map(|path| translator.path(path)).collect::<Result<_>>()
            };
            Ok(match path {
                Theirs::Sequence(..) => Path::Sequence(all(flatten(path, |path| {
                    if let Theirs::Sequence(a, b) = path { Some([a, b]) } else { None }
                }))?),
                Theirs::Alternative(..) => Path::Alternatives(all(flatten(path, |path| {
                    if let Theirs::Alternative(a, b) = path { Some([a, b]) } else { None }
                }))?),
                Theirs::NamedNode(iri) => {
                    let predicate = translator.constant(iri)?;
                    translator.predicates.push(predicate);
                    Path::Link(predicate)
                }
                Theirs::NegatedPropertySet(iris) => Path::Except(
                    iris.iter().map(|iri| translator.constant(iri)).collect::<Result<_>>()?,
                ),
                Theirs::Reverse(inner) => Path::Reverse(Box::new(translator.path(inner)?)),
                Theirs::ZeroOrMore(inner) | Theirs::OneOrMore(inner) | Theirs::ZeroOrOne(inner) => {
                    Path::Repeat {
                        path: Box::new(translator.path(inner)?),
                        or_none: !matches!(path, Theirs::OneOrMore(_)),
                        or_more: !matches!(path, Theirs::ZeroOrOne(_)),
                    }
                }
            })
        })
    }

    pub(super) fn path_pattern(
        &mut self,
        ends: [Term; 2],
        path: &Theirs,
        sequence: &mut Sequence,
    ) -> Result<()> {
        let path = self.path(path)?;
        self.unfold(ends, path, sequence)
    }

    fn unfold(&mut self, [from, to]: [Term; 2], path: Path, sequence: &mut Sequence) -> Result<()> {
        match path {
            Path::Link(predicate) => {
                self.triple([from, Term::Constant(predicate), to], sequence)?
            }
            Path::Reverse(path) => self.unfold([to, from], *path, sequence)?,
            Path::Except(excluded) => {
                let predicate = self.fresh();
                self.triple([from, Term::Var(predicate), to], sequence)?;
                let operands = [Expression::Var(predicate)]
                    .into_iter()
                    .chain(excluded.into_iter().map(Expression::Constant));
                let among = Expression::Apply(Operator::In, operands.collect());
                sequence.push(Element::Filter(Expression::Apply(Operator::Not, vec![among])));
            }
            Path::Sequence(paths) => {
                let (mut start, count) = (from, paths.len());
                for (path, number) in paths.into_iter().zip(1..) {
                    let end = if number == count { to } else { Term::Var(self.fresh()) };
                    self.unfold([std::mem::replace(&mut start, end), end], path, sequence)?;
                }
            }
            Path::Alternatives(paths) => {
                let branch = |path| {
                    let mut branch = Sequence::default();
                    self.unfold([from, to], path, &mut branch).map(|()| branch.finish())
                };
                sequence.join(
                    Kind::Union(paths.into_iter().map(branch).collect::<Result<_>>()?).into(),
                );
            }
            path @ Path::Repeat { .. } => sequence.join(self.leaf(Kind::Path(PathPattern {
                ends: [from, to],
                path,
                graph: self.graph,
            }))?),
        }
        Ok(())
    }
}
