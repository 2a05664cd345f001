//! The dynamic arrays that lie inside a value, numbered in the order of its fields.
//!
//! The elements of a fixed array don't count: a view of them looks like a view of heap memory.

use std::cell::RefCell;

use co_mir::Projection;
use co_mir::types::{Type, TypeKind, Types};
use rustc_hash::FxHashMap;

/// A value with more arrays than this holds only heap arrays, which bounds the work and the code for one move.
const MOST_ARRAYS: usize = u32::BITS as usize;

#[derive(Default)]
pub struct Shapes {
    counts: RefCell<FxHashMap<Type, usize>>,
}

impl Shapes {
    /// How many arrays inside a value may be in a stack buffer.
    pub fn arrays(&self, types: &Types, ty: Type) -> usize {
        Some(self.count(types, ty)).filter(|&count| count <= MOST_ARRAYS).unwrap_or(0)
    }

    /// How many arrays come before a field or a payload.
    pub fn before_part(&self, types: &Types, ty: Type, index: usize) -> usize {
        parts(types, ty).take(index).map(|(_, part)| self.count(types, part)).sum()
    }

    /// The way from a value to one of its arrays.
    pub fn path(&self, types: &Types, mut ty: Type, mut array: usize) -> Vec<Projection> {
        let mut path = Vec::new();
        while let Some((projection, part)) = parts(types, ty).find(|&(_, part)| {
            let later = array.checked_sub(self.count(types, part));
            array = later.unwrap_or(array);
            later.is_none()
        }) {
            path.push(projection);
            ty = part;
        }
        path
    }

    fn count(&self, types: &Types, ty: Type) -> usize {
        if !types.needs_drop(ty) {
            return 0;
        }
        if matches!(types.kind(ty), TypeKind::Dynamic(_)) {
            return 1;
        }
        if let Some(&count) = self.counts.borrow().get(&ty) {
            return count;
        }
        let count = parts(types, ty).map(|(_, part)| self.count(types, part)).sum::<usize>().min(MOST_ARRAYS + 1);
        self.counts.borrow_mut().insert(ty, count);
        count
    }
}

/// The numbers of the arrays whose bits are set.
pub fn arrays_among(bits: u32) -> impl Iterator<Item = usize> {
    (0..bits.checked_ilog2().map_or(0, |last| last as usize + 1)).filter(move |array| bits >> array & 1 == 1)
}

fn parts(types: &Types, ty: Type) -> impl Iterator<Item = (Projection, Type)> {
    Projection::parts(ty, types).filter(|(step, _)| *step != Projection::Unbox)
}
