//! Forgetting the local ids that a long query has done with.

use super::Terms;
use crate::codec::Id;

impl Terms {
    /// Forgets each local id whose number is not `live`. The numbers will be given out again.
    pub(crate) fn sweep(&mut self, live: &[bool]) {
        self.natives = Default::default();
        self.locals.nodes.retain(|number| live[number as usize]);
        let ids = self.locals.ids.iter_mut().zip(live);
        ids.filter(|(_, is_live)| !**is_live).for_each(|(id, _)| *id = Id::NONE);
    }
}
