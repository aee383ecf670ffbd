//! Reading every statement once, to recount what the statistics say.

use foldhash::HashSet;

use crate::Result;
use crate::catalog::Part;
use crate::codec::Terms;
use crate::partition::{self, Names, PREDICATE, Quad, Source};

/// Visits all statements in batches. Only the ids of predicates stay valid after a visit.
pub(super) fn for_each_batch(
    source: Source<'_>,
    names: &mut Names,
    mut visit: impl FnMut(&Terms, &Part, &[Quad]),
) -> Result<()> {
    let (mut predicates, mut mark) = (HashSet::default(), names.terms.mark());
    for part in &source.catalog.parts {
        partition::scan(source, names, part, |names, quads| {
            visit(&names.terms, part, quads);
            let known = predicates.len();
            predicates.extend(quads.iter().map(|quad| quad[PREDICATE]));
            // Ids are released from the newest back, so a new predicate holds on to its batch.
            if predicates.len() > known {
                mark = names.terms.mark();
            }
            names.release(mark);
        })?;
    }
    Ok(())
}
