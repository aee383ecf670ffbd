//! Reading every statement once, to recount what the statistics say.

use foldhash::HashSet;

use crate::Result;
use crate::codec::Terms;
use crate::partition::{IdQuad, PREDICATE, Partition, Resolver, Source};

/// Visits all statements in batches. Only the ids of predicates stay valid after a visit.
pub(super) fn for_each_batch(
    source: Source<'_>,
    resolver: &mut Resolver,
    mut visit: impl FnMut(&Terms, &dyn Partition, &[IdQuad]),
) -> Result<()> {
    let mut predicates = HashSet::default();
    let mut mark = resolver.terms.mark();
    for partition in source.metadata.own_partitions() {
        source.for_each_in(&**partition, resolver, |resolver, quads| {
            visit(&resolver.terms, &**partition, quads);
            let known = predicates.len();
            predicates.extend(quads.iter().map(|quad| quad[PREDICATE]));
            // Ids are released from the newest back, so a new predicate holds on to its batch.
            if predicates.len() > known {
                mark = resolver.terms.mark();
            }
            resolver.release(mark);
        })?;
    }
    Ok(())
}
