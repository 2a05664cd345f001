//! What each private local and each class of memory holds at one point, and reading places from that.

use co_mir::alias::{Container, Exposure, Owner};
use co_mir::types::{Type, TypeKind};
use co_mir::{Constant, Offset, Operand, Part, Place, Projection};
use co_syntax::Packed;

use super::Analysis;
use super::cells::{Cell, Environment};
use super::values::{Node, Value, header_words};
use crate::analysis::alias::Class;
use crate::analysis::effects::is_followed;

/// A kind of memory. Its *version* is a value that changes whenever such memory may have.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Memory {
    Class(Class),
    /// Of any class with this type.
    Type(Type),
    /// Of the elements of this type that one owner has.
    Owner(Owner, Type),
    /// Of writes that may be to the elements of any owner.
    AnyOwner(Type),
    /// Of the writes that could be to a place of this exposure, whatever its class. `Raw` counts as `Forged`.
    AnyClass(Exposure),
}

/// A place that has been found.
#[derive(Clone, Copy, PartialEq)]
pub struct Located {
    pub address: Value,
    pub class: Class,
    owner: Option<Owner>,
    exposure: Exposure,
    /// Known unless the place is in memory.
    value: Option<Value>,
}

impl Analysis<'_> {
    pub(super) fn version_cell(&mut self, memory: Memory) -> Cell {
        let next = self.memories.len();
        Cell::Version(*self.memories.entry(memory).or_insert(next))
    }

    fn version(&mut self, environment: &Environment, memory: Memory) -> Value {
        environment.get(self.version_cell(memory)).unwrap_or(self.first_version)
    }

    pub fn load_node(&mut self, environment: &Environment, place: &Located) -> Option<Node> {
        let (container, ty) = (place.class.0, self.program.types.base(place.class.1));
        if container == Container::Raw || !is_followed(ty, &self.program.types) {
            return None;
        }
        let own = if container == Container::Unknown { Memory::Type(ty) } else { Memory::Class((container, ty)) };
        let any_class = Memory::AnyClass(place.exposure.min(Exposure::Forged));
        let memories = match place.owner {
            Some(owner) => [Memory::Owner(owner, ty), Memory::AnyOwner(ty), any_class],
            None => [own, Memory::Class((Container::Unknown, ty)), any_class],
        };
        let versions = memories.map(|memory| self.version(environment, memory));
        Some(Node::Load { address: place.address, versions })
    }

    pub fn load(&mut self, environment: &Environment, place: &Located) -> Value {
        place.value.unwrap_or_else(|| match self.load_node(environment, place) {
            Some(_) if let Some(entry) = self.tables.entry_at(place.address, place.class.1, &self.values) => {
                self.values.constant(entry, place.class.1)
            }
            Some(node) => {
                let value = self.values.intern(node, place.class.1);
                if let Some(range) = self.tables.range_at(place.address, place.class, &self.values) {
                    self.values.narrow(value, range);
                }
                value
            }
            None => self.opaque(place.class.1),
        })
    }

    pub(super) fn opaque(&mut self, ty: Type) -> Value {
        self.values.opaque(ty, self.rank)
    }

    pub fn locate(&mut self, environment: &Environment, place: &Place) -> Located {
        let (types, ty) = (&self.program.types, self.program.root_type(self.function, place.root));
        let private = place.root_local().filter(|&local| self.writes.is_private(local));
        let value = private.map(|local| environment.get(Cell::Local(local)).unwrap_or_else(|| self.opaque(ty)));
        let address = self.values.intern(Node::RootAddress(place.root), Type::UNIT);
        let facts = self.program.alias_facts(self.function, place.root);
        let mut located = Located {
            address,
            class: (Container::Variable(place.root), ty),
            owner: None,
            exposure: facts.own_exposure(),
            value,
        };
        for projection in &place.projections {
            let base = located.class.1;
            let class = (
                Container::selected(projection, base, types),
                projection.apply(base, types).expect("a projection fits its base"),
            );
            let (address, value) = match *projection {
                Projection::Field(index) | Projection::Payload(index) => self.select_field(&located, index),
                Projection::Deref | Projection::Unbox => (self.load(environment, &located), None),
                Projection::Index(ref indices) => (self.select_element(environment, &located, indices), None),
            };
            located =
                Located { address, class, owner: None, exposure: facts.selected(located.exposure, base, types), value };
        }
        Located { owner: self.writes.owner(place, located.class), ..located }
    }

    fn select_field(&mut self, whole: &Located, index: usize) -> (Value, Option<Value>) {
        (
            self.values.intern(Node::FieldAddress(whole.address, index), Type::UNIT),
            whole.value.map(|value| self.values.part(value, index)),
        )
    }

    fn select_element(&mut self, environment: &Environment, array: &Located, indices: &[Offset]) -> Value {
        let types = &self.program.types;
        let element = types.element(array.class.1).expect("what is indexed has elements");
        let is_fixed = matches!(types.kind(array.class.1), TypeKind::Fixed(..));
        let array = if is_fixed { array.address } else { self.load(environment, array) };
        let indices = indices.iter().map(|&index| self.offset(environment, index)).collect();
        self.values.intern(Node::ElementAddress(array, indices, types.base(element)), Type::UNIT)
    }

    pub fn offset(&mut self, environment: &Environment, offset: Offset) -> Value {
        self.operand(environment, &offset.into())
    }

    pub fn operand(&mut self, environment: &Environment, operand: &Operand) -> Value {
        match operand {
            Operand::Copy(place) | Operand::Move(place) => self.read(environment, place, None),
            Operand::Constant(constant, ty) => self.constant(constant, *ty),
        }
    }

    /// The value at a place, or one word of the header there.
    pub fn read(&mut self, environment: &Environment, place: &Place, part: Option<Part>) -> Value {
        let whole = place.as_local().and_then(|local| environment.get(Cell::Local(local)));
        let value = whole.unwrap_or_else(|| {
            let located = self.locate(environment, place);
            self.load(environment, &located)
        });
        part.map_or(value, |part| self.header_word(value, part))
    }

    pub fn header_word(&mut self, value: Value, part: Part) -> Value {
        let word = header_words(self.values[value].ty, &self.program.types)
            .and_then(|words| words.iter().position(|&word| word == part));
        match word {
            Some(word) => self.values.part(value, word + 1),
            None => self.opaque(if part == Part::Pointer { Type::UNIT } else { Type::INT }),
        }
    }

    fn constant(&mut self, constant: &Constant, ty: Type) -> Value {
        let types = &self.program.types;
        let length = match (constant, types.kind(ty)) {
            (&Constant::Int(Packed(value)), TypeKind::Int(_)) => return self.values.constant(value, ty),
            (&Constant::Bool(value), _) => return self.values.constant(value.into(), ty),
            (Constant::Zeroed, TypeKind::Int(_)) => return self.values.constant(0, ty),
            (Constant::Aggregate(parts), TypeKind::Struct(_) | TypeKind::Tuple(_)) => {
                let parts = parts.iter().zip(types.fields(ty)).map(|(part, ty)| self.constant(part, ty)).collect();
                return self.values.intern(Node::Record(parts), ty);
            }
            (Constant::Zeroed, TypeKind::View(_) | TypeKind::Dynamic(_)) => 0,
            (Constant::Text(bytes), TypeKind::View(_)) => bytes.len() as u64,
            (&Constant::Borrowed(_, array), TypeKind::View(_))
                if let TypeKind::Fixed(_, length) = *types.kind(array) =>
            {
                length
            }
            _ => return self.opaque(ty),
        };
        let length = self.values.int(length.into());
        self.values.header(ty, length, self.rank)
    }
}
