//! Names for memory. They tell fields apart, but not the elements of an array.

use co_mir::Local;
use smallvec::SmallVec;

const DEEPEST_PATH: usize = 4;
/// A set that has more regions with one base gets the whole base instead.
const MOST_PER_BASE: usize = 8;

/// The steps into a sum.
pub const TAG: usize = 0;
pub const FIRST_PAYLOAD: usize = 1;

/// An *input* is a parameter or, after those, a capture. They are numbered from 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Base {
    Local(Local),
    /// What an input that is a reference or a view points at.
    Target(u32),
    /// All else that an input leads to.
    Beyond(u32),
    /// Globals, and whatever is not followed.
    Outside,
    /// No memory: a function value that points here has an effect, but keeps no pointer.
    Action,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
enum Fit {
    Exact,
    /// The path passes through an array.
    Element,
    /// Somewhere at or below the path.
    Within,
}

/// A base and a path of fields. An owner's elements are part of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Region {
    pub base: Base,
    fields: [u16; DEEPEST_PATH],
    depth: u8,
    fit: Fit,
}

impl From<Base> for Region {
    fn from(base: Base) -> Region {
        let fit = if matches!(base, Base::Local(_) | Base::Target(_)) { Fit::Exact } else { Fit::Within };
        Region { base, fields: [0; DEEPEST_PATH], depth: 0, fit }
    }
}

impl Region {
    pub fn path(&self) -> &[u16] {
        &self.fields[..self.depth.into()]
    }

    pub fn local(self) -> Option<Local> {
        if let Base::Local(local) = self.base { Some(local) } else { None }
    }

    pub fn field(mut self, index: usize) -> Region {
        match (self.fields.get_mut(usize::from(self.depth)), u16::try_from(index)) {
            (Some(free), Ok(index)) if self.fit != Fit::Within => (*free, self.depth) = (index, self.depth + 1),
            _ => self.fit = Fit::Within,
        }
        self
    }

    pub fn element(self) -> Region {
        Region { fit: self.fit.max(Fit::Element), ..self }
    }

    pub fn within(self) -> Region {
        Region { fit: Fit::Within, ..self }
    }

    /// Follows the path of `rest` from here.
    pub fn then(self, rest: Region) -> Region {
        let end = rest.path().iter().fold(self, |region, &index| region.field(index.into()));
        Region { fit: end.fit.max(rest.fit), ..end }
    }

    pub fn is_exact(self) -> bool {
        self.fit == Fit::Exact
    }

    pub fn is_whole(self) -> bool {
        self.is_exact() && self.depth == 0
    }

    pub fn leads_to(self, inner: Region) -> bool {
        self.base == inner.base && inner.path().starts_with(self.path())
    }

    pub fn overlaps(self, other: Region) -> bool {
        self.leads_to(other) || other.leads_to(self)
    }

    fn covers(self, other: Region) -> bool {
        self == other || (self.fit == Fit::Within && self.leads_to(other))
    }
}

#[derive(Clone, Debug, Default)]
pub struct Regions(SmallVec<[Region; 1]>);

impl Regions {
    pub fn of(region: impl Into<Region>) -> Regions {
        Regions([region.into()].into())
    }

    pub fn iter(&self) -> impl Iterator<Item = Region> + '_ {
        self.0.iter().copied()
    }

    pub fn len(&self) -> usize {
        self.0.len()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn covers(&self, region: Region) -> bool {
        self.iter().any(|known| known.covers(region))
    }

    /// Returns whether that is news.
    pub fn add(&mut self, mut region: Region) -> bool {
        if self.covers(region) {
            return false;
        }
        if self.iter().filter(|known| known.base == region.base).count() >= MOST_PER_BASE {
            region = Region::from(region.base).within();
        }
        self.0.retain(|known| !region.covers(*known));
        self.0.push(region);
        true
    }

    /// Returns whether any is news.
    pub fn add_all(&mut self, others: &Regions) -> bool {
        others.iter().fold(false, |is_news, region| self.add(region) | is_news)
    }

    pub fn map(mut self, step: impl Fn(Region) -> Region) -> Regions {
        self.0.iter_mut().for_each(|region| *region = step(*region));
        self
    }
}
