//! The range of the integers in each constant, so that an entry of one table can index another.

use co_mir::alias::Container;
use co_mir::types::{Type, TypeKind, Types};
use co_mir::{Constant, GlobalId, Program, Root};
use co_syntax::Packed;
use rustc_hash::FxHashMap;

use super::interval::Interval;
use super::values::{Node, Value, Values, header_words};
use crate::analysis::alias::{Class, classes_overlap};

/// How many steps an address is followed towards its root.
const DEPTH_LIMIT: usize = 16;

type Ranges = Vec<(Class, Interval)>;

pub struct Tables(FxHashMap<GlobalId, (Ranges, Constant, Type)>);

impl Tables {
    pub fn new(program: &Program) -> Tables {
        let constants = program.globals.iter_enumerated().filter(|(_, global)| global.read_only);
        let tables = constants.map(|(id, global)| {
            let mut ranges = Ranges::new();
            collect(Some(&global.value), (Container::Unknown, global.ty), &program.types, &mut ranges);
            (id, (ranges, global.value.clone(), global.ty))
        });
        Tables(tables.collect())
    }

    /// The integer that a constant has at this address, if all the indices on the way are known.
    pub fn entry_at(&self, address: Value, ty: Type, values: &Values) -> Option<i128> {
        match self.constant_at(address, values, DEPTH_LIMIT)? {
            (&Constant::Int(entry), found) if values.types.base(found) == values.types.base(ty) => {
                values.types.integer(ty).map(|_| entry.0)
            }
            _ => None,
        }
    }

    fn constant_at(&self, address: Value, values: &Values, depth: usize) -> Option<(&Constant, Type)> {
        let (whole, index, element) = match &values[address].node {
            Node::RootAddress(Root::Global(id)) => return self.0.get(id).map(|(_, constant, ty)| (constant, *ty)),
            &Node::FieldAddress(whole, index) => (whole, index, None),
            Node::ElementAddress(whole, indices, element) => {
                (*whole, values.as_constant(indices[0])?.try_into().ok()?, Some(*element))
            }
            _ => return None,
        };
        let (Constant::Aggregate(parts), ty) = self.constant_at(whole, values, depth.checked_sub(1)?)? else {
            return None;
        };
        let part = match element {
            // A run of rows has the address of its first row.
            Some(element) => values.types.element(ty).filter(|&part| values.types.base(part) == element),
            None => values.types.field(ty, index),
        };
        Some((parts.get(index)?, part?))
    }

    /// What a load of this class can give, if the address lies in a constant.
    pub fn range_at(&self, address: Value, (container, ty): Class, values: &Values) -> Option<Interval> {
        let whole = |&part: &Value| match &values[part].node {
            &Node::FieldAddress(whole, _) | &Node::ElementAddress(whole, ..) => Some(whole),
            Node::Record(words) => header_words(values[part].ty, values.types).map(|_| words[0]),
            _ => None,
        };
        let root = std::iter::successors(Some(address), whole).take(DEPTH_LIMIT).last()?;
        let Node::RootAddress(Root::Global(id)) = values[root].node else { return None };
        let ranges = self.0.get(&id)?.0.iter().filter(|one| classes_overlap(one.0, (container, values.types.base(ty))));
        ranges.map(|one| one.1).reduce(Interval::union)
    }
}

/// `None` stands for any value of the type.
fn collect(constant: Option<&Constant>, (container, ty): Class, types: &Types, ranges: &mut Ranges) {
    if let Some(integer) = types.integer(ty) {
        let range = match constant {
            Some(&Constant::Int(Packed(value))) => Interval::exactly(value),
            Some(Constant::Zeroed) => Interval::exactly(0),
            _ => Interval::of(integer),
        };
        let class = (container, types.base(ty));
        return match ranges.iter_mut().find(|known| known.0 == class) {
            Some(known) => known.1 = known.1.union(range),
            None => ranges.push((class, range)),
        };
    }
    for (index, part) in types.inline_parts(ty).enumerate() {
        let class =
            (Container::selected(&crate::analysis::effects::inline_projection(ty, index, types), ty, types), part);
        match (constant, types.kind(ty)) {
            (Some(Constant::Aggregate(elements)), TypeKind::Fixed(..)) => {
                elements.iter().for_each(|element| collect(Some(element), class, types, ranges))
            }
            (Some(Constant::Aggregate(fields)), _) => collect(fields.get(index), class, types, ranges),
            (Some(Constant::Variant(_, payloads)), _) => collect(payloads.get(index), class, types, ranges),
            _ => collect(constant.filter(|&whole| *whole == Constant::Zeroed), class, types, ranges),
        }
    }
}
