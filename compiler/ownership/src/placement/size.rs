//! How many elements an array comes to hold. A wrong answer costs only speed, since each buffer is tested at run time.

use co_mir::{BlockId, Call, Function, Offset, Room};

use super::flow::Origin;
use super::loops::Loops;
use super::values::Values;

/// A constant, plus a multiple of the parameter at some position.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Count {
    base: i64,
    factor: i64,
    /// Zero if `factor` is.
    position: usize,
}

impl From<i64> for Count {
    fn from(base: i64) -> Count {
        Count { base, factor: 0, position: 0 }
    }
}

impl Count {
    pub fn parameter(position: usize) -> Count {
        Count { base: 0, factor: 1, position }
    }

    /// A negative count is none.
    pub fn constant(self) -> Option<u64> {
        (self.factor == 0).then_some(self.base.max(0) as u64)
    }

    pub fn plus(self, other: Count) -> Option<Count> {
        self.combine(other, i64::checked_add)
    }

    pub fn minus(self, other: Count) -> Option<Count> {
        self.combine(other, i64::checked_sub)
    }

    pub fn times(self, other: Count) -> Option<Count> {
        let (varying, constant) = if other.factor == 0 { (self, other) } else { (other, self) };
        let scale = (constant.factor == 0).then_some(constant.base)?;
        varying.combine(varying, |part, _| part.checked_mul(scale))
    }

    /// No less than either, unless the parameter is negative.
    fn larger(self, other: Count) -> Option<Count> {
        self.combine(other, |left, right| Some(left.max(right)))
    }

    fn combine(self, other: Count, parts: impl Fn(i64, i64) -> Option<i64>) -> Option<Count> {
        if self.factor != 0 && other.factor != 0 && self.position != other.position {
            return None;
        }
        let (base, factor) = (parts(self.base, other.base)?, parts(self.factor, other.factor)?);
        Some(Count { base, factor, position: if factor == 0 { 0 } else { self.position.max(other.position) } })
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Extent {
    /// The array never outgrows the room that it starts with.
    Fixed,
    /// It grows, but no further than is expected.
    Bounded,
    /// It may hold more than is expected.
    Open,
}

#[derive(Clone, Copy, Debug)]
pub struct Size {
    /// The room that the array has from the start, if that is always the same.
    pub start: Option<Count>,
    pub expected: Count,
    pub extent: Extent,
}

impl Size {
    pub const UNKNOWN: Size =
        Size { start: None, expected: Count { base: 0, factor: 0, position: 0 }, extent: Extent::Open };

    /// That of an array which may be either.
    pub fn or(self, other: Size) -> Size {
        let start = self.start.filter(|_| self.start == other.start);
        Size { start, extent: self.extent.max(other.extent), ..self }.expecting(self.expected.larger(other.expected))
    }

    /// The number of elements to expect whatever the arguments are, and how sure that is.
    pub fn for_any_call(self) -> (u64, Extent) {
        match self.expected.constant() {
            Some(count) => (count, self.extent),
            None => (self.expected.base.max(0) as u64, Extent::Open),
        }
    }

    fn expecting(self, count: Option<Count>) -> Size {
        count.map_or(Size { extent: Extent::Open, ..self }, |expected| Size { expected, ..self })
    }
}

/// Works out the sizes of one function's sites, in terms of its parameters.
pub struct Sizes<'a> {
    values: Values<'a>,
    pub loops: Loops,
}

impl<'a> Sizes<'a> {
    pub fn new(function: &'a Function) -> Self {
        let values = Values::new(function);
        Sizes { loops: Loops::new(function, &values), values }
    }

    pub fn of_new_array(&self, room: &Room<Offset>, origin: &Origin, block: BlockId) -> Size {
        let (count, is_filled) = match *room {
            Room::Any => (Offset::Constant(0), false),
            Room::Expecting(count) => {
                let size = self.of_new_array(&Room::Any, origin, block);
                let ample = size.expected.larger(i64::from(count).into()).filter(|_| size.extent == Extent::Open);
                return Size { expected: ample.unwrap_or(size.expected), ..size };
            }
            Room::AtLeast(count) | Room::Exactly { capacity: count, .. } => (count, false),
            Room::Zeroed(count) => (count, true),
        };
        let start = self.values.count(&count.into());
        let size = Size { start, extent: Extent::Fixed, ..Size::UNKNOWN }.expecting(start);
        self.grown(size, is_filled, origin, block)
    }

    /// `returned` is in terms of the callee's parameters.
    pub fn of_result(&self, call: &Call, returned: Size, origin: &Origin, block: BlockId) -> Size {
        let bind = |count: Count| match count.factor {
            0 => Some(count),
            factor => self.values.count(&call.arguments[count.position])?.times(factor.into())?.plus(count.base.into()),
        };
        let size = Size { start: returned.start.and_then(bind), expected: returned.expected.base.into(), ..returned };
        self.grown(size.expecting(bind(returned.expected)), true, origin, block)
    }

    /// Unless the array `is_filled`, what is appended goes into the room that it has.
    fn grown(&self, mut size: Size, is_filled: bool, origin: &Origin, start: BlockId) -> Size {
        let mut length = if is_filled { size.expected } else { 0.into() };
        for &(block, extra) in &origin.growth {
            let added = extra.and_then(|extra| self.values.count(&extra.into())?.times(self.loops.runs(block, start)?));
            match added.and_then(|added| length.plus(added)) {
                Some(longer) => length = longer,
                None => size.extent = Extent::Open,
            }
        }
        let expected = size.expected.larger(length);
        if expected != Some(size.expected) {
            size.extent = size.extent.max(Extent::Bounded);
        }
        size.expecting(expected)
    }
}
