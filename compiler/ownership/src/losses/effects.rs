//! What a call does that its caller can notice. A check that fails, or a panic of the library's, does not count.

use co_mir::Function;

use super::regions::{Base, Region, Regions};

/// In terms of the function's inputs. Each fact only grows.
#[derive(Clone, Debug, Default)]
pub struct Effects {
    /// It has an effect that the facts below don't show: on a global, on the system, or by a `panic` or an `assert`.
    pub acts: bool,
    /// It may do anything with its arguments, and keep them.
    pub is_opaque: bool,
    /// What it writes plain values to.
    pub writes: Regions,
    /// What it writes to in a way that may change the length of an array.
    pub resizes: Regions,
    /// The inputs in which it finds function values to call.
    pub calls: Regions,
    /// What the pointers in its result point at.
    pub returns: Regions,
    /// Where it leaves a pointer, and to what.
    pub stores: Vec<(Base, Region)>,
}

impl Effects {
    pub fn opaque() -> Effects {
        Effects { acts: true, is_opaque: true, returns: Regions::of(Base::Outside), ..Effects::default() }
    }

    /// The library's C functions keep no pointer.
    pub fn of_extern(function: &Function) -> Effects {
        match function.header.in_library {
            true => Effects { is_opaque: false, ..Effects::opaque() },
            false => Effects::opaque(),
        }
    }

    /// What is left for a `@pure` function.
    pub fn hidden(self) -> Effects {
        Effects { returns: self.returns, ..Effects::default() }
    }

    pub fn store(&mut self, holder: Base, pointee: Region) -> bool {
        let store = (holder, Region::from(pointee.base).within());
        let is_news = !self.stores.contains(&store);
        self.stores.extend(is_news.then_some(store));
        is_news
    }

    /// Adds what another run has found, and returns whether callers must look again.
    pub fn absorb(&mut self, found: Effects) -> bool {
        let flags = (self.acts, self.is_opaque);
        self.acts |= found.acts;
        self.is_opaque |= found.is_opaque;
        found.stores.into_iter().fold(false, |grew, (holder, pointee)| self.store(holder, pointee) | grew)
            | self.writes.add_all(&found.writes)
            | self.resizes.add_all(&found.resizes)
            | self.calls.add_all(&found.calls)
            | self.returns.add_all(&found.returns)
            | (flags != (self.acts, self.is_opaque))
    }

    /// What a value of this function points at, so that a call of it knows what to expect. That call itself answers
    /// for writes to the targets of its arguments, and for the function values among the captures.
    pub fn as_value(&self, function: &Function) -> Option<Base> {
        let parameters = function.parameter_count as u32;
        let writes_further = |region: Region| !matches!(region.base, Base::Target(input) if input < parameters);
        let is_argument = |region: Region| matches!(region.base, Base::Beyond(input) if input < parameters);
        if self.is_opaque || !self.stores.is_empty() || self.calls.iter().any(is_argument) {
            return Some(Base::Outside);
        }
        // Whoever calls an `own fun` can't know that it changes nothing but itself.
        let acts = self.acts || function.header.owns_captures();
        (acts || self.writes.iter().chain(self.resizes.iter()).any(writes_further)).then_some(Base::Action)
    }
}
