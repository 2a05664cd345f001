//! Finding places, and the words of arrays' and views' headers.

use co_mir::alias::{Container, Owner, is_indirection};
use co_mir::types::{Role, Shape, Type, TypeKind};
use co_mir::{Offset, Part, Place, Projection, Root};
use inkwell::values::{BasicValueEnum, IntValue, PointerValue};

use super::locals::{Home, suffixed};
use super::memory::Slot;
use super::{Body, Scalars};
use crate::Result;
use crate::abi::CAPACITY_MASK;
use crate::aliasing::trusted;
use crate::ffi::{self, Bounds};

/// A place that has been found.
pub struct Located<'ctx> {
    pub ty: Type,
    /// For the values that are read from it.
    pub name: String,
    container: Container,
    owner: Option<Owner>,
    at: At<'ctx>,
}

enum At<'ctx> {
    Memory(PointerValue<'ctx>),
    Registers(Scalars<'ctx>),
}

impl<'ctx> Located<'ctx> {
    pub fn slot(&self) -> Slot<'ctx> {
        Slot { address: self.address(), container: self.container, owner: self.owner }
    }

    pub fn address(&self) -> PointerValue<'ctx> {
        match self.at {
            At::Memory(address) => address,
            At::Registers(_) => unreachable!("a local whose address is needed lives in memory"),
        }
    }
}

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn locate(&mut self, place: &Place) -> Result<Located<'ctx>> {
        self.locate_within(place, Bounds::Inside)
    }

    pub(super) fn address(&mut self, place: &Place) -> Result<PointerValue<'ctx>> {
        Ok(self.locate(place)?.address())
    }

    pub(super) fn locate_within(&mut self, place: &Place, bounds: Bounds) -> Result<Located<'ctx>> {
        let mut located = self.locate_root(place.root)?;
        let facts = self.unit.program.alias_facts(self.function, place.root);
        let mut exposure = facts.own_exposure();
        let mut is_shared = false;
        for projection in &place.projections {
            is_shared &= !is_indirection(located.ty, self.types);
            is_shared |= self.types.sum(located.ty).is_some_and(|sum| sum.overlaps());
            exposure = facts.selected(exposure, located.ty, self.types);
            located = self.project(&located, projection, bounds)?;
            located.container = if is_shared { Container::Raw } else { trusted(located.container, exposure) };
        }
        Ok(Located { owner: self.function.owners.of(place), ..located })
    }

    fn locate_root(&mut self, root: Root) -> Result<Located<'ctx>> {
        let (name, at) = match root {
            Root::Global(global) => {
                (self.unit.program.globals[global].name.as_str(), At::Memory(self.unit.global(global)?))
            }
            Root::Local(local) => {
                let at = match &self.homes[local] {
                    Home::Registers(values) => At::Registers(values.clone()),
                    Home::Memory { address, .. } => At::Memory(*address),
                    Home::Heap { slot, .. } => {
                        At::Memory(self.builder.build_load(slot.get_type(), *slot, "box")?.into_pointer_value())
                    }
                };
                (self.local_name(local), at)
            }
        };
        let ty = self.unit.program.root_type(self.function, root);
        Ok(Located { ty, name: name.into(), container: Container::Variable(root), owner: None, at })
    }

    fn project(&mut self, base: &Located<'ctx>, projection: &Projection, bounds: Bounds) -> Result<Located<'ctx>> {
        let ty = projection.apply(base.ty, self.types).expect("a projection fits its base");
        let (address, name) = match *projection {
            // One buffer may serve different closures in turn. Without a class, the stores that fill it keep them apart.
            Projection::Field(index) if self.types.role(base.ty) == Role::Cell => {
                let (word, offset) = (self.unit.representations.word.into(), self.word(u64::from(index > 0)));
                let at = At::Memory(ffi::element_pointer(&self.builder, word, base.address(), &[offset], bounds, "")?);
                return Ok(Located { ty, name: base.name.clone(), container: Container::Raw, owner: None, at });
            }
            Projection::Field(index) => {
                let suffix = match self.types.kind(base.ty) {
                    TypeKind::Struct(fields) => format!(".{}", fields[index].name),
                    _ => format!(".{index}"),
                };
                (self.member_address(base.address(), base.ty, &[index as u32])?, suffixed(&base.name, &suffix))
            }
            Projection::Payload(index) => {
                let name = self.types.sum(base.ty).expect("only a sum has payloads").payloads[index].name;
                (self.payload_address(base, index)?, suffixed(&base.name, &format!(".{name}")))
            }
            Projection::Deref | Projection::Unbox => (self.scalar_of(base, 0)?.into_pointer_value(), base.name.clone()),
            Projection::Index(ref subscripts) => {
                let position = self.position(base, subscripts)?;
                (self.nth_element(base, position, bounds)?, suffixed(&base.name, ".element"))
            }
        };
        let container = Container::selected(projection, base.ty, self.types);
        Ok(Located { ty, name, container, owner: None, at: At::Memory(address) })
    }

    /// How many elements from the first: the sum of each subscript times its stride.
    fn position(&mut self, array: &Located<'ctx>, subscripts: &[Offset]) -> Result<IntValue<'ctx>> {
        let subscripts: Vec<_> = subscripts.iter().map(|&subscript| self.offset(subscript)).collect::<Result<_>>()?;
        let mut sum = None;
        for (axis, mut term) in (0..).zip(subscripts) {
            if !self.types.shape(array.ty).is_contiguous(axis) {
                let stride = self.count(array, Part::Stride(axis))?;
                term = self.builder.build_int_mul(term, stride, "")?;
            }
            sum = Some(sum.map_or(Ok(term), |sum| self.builder.build_int_add(sum, term, ""))?);
        }
        Ok(sum.expect("an index has a subscript"))
    }

    pub(super) fn nth_element(
        &mut self,
        array: &Located<'ctx>,
        index: IntValue<'ctx>,
        bounds: Bounds,
    ) -> Result<PointerValue<'ctx>> {
        // Nothing is known of where a raw pointer starts out.
        let bounds = match self.types.kind(array.ty) {
            TypeKind::Pointer(_) => Bounds::Unknown,
            TypeKind::View(view) if view.shape != Shape::Slice => bounds,
            _ if bounds == Bounds::Inside => Bounds::Ahead,
            _ => bounds,
        };
        let element = self.unit.representations.of(self.element_type(array.ty)).in_memory;
        let first = self.first_element(array)?;
        ffi::element_pointer(&self.builder, element, first, &[index], bounds, "")
    }

    pub(super) fn element_type(&self, array: Type) -> Type {
        self.types.element(array).expect("only arrays, views and raw pointers have elements")
    }

    pub(super) fn first_element(&mut self, array: &Located<'ctx>) -> Result<PointerValue<'ctx>> {
        match self.types.kind(array.ty) {
            TypeKind::Fixed(..) => Ok(array.address()),
            _ => Ok(self.scalar_of(array, 0)?.into_pointer_value()),
        }
    }

    /// Any part but the pointer, as the program sees it.
    pub(super) fn count(&mut self, array: &Located<'ctx>, part: Part) -> Result<IntValue<'ctx>> {
        let words = match *self.types.kind(array.ty) {
            TypeKind::Fixed(_, length) => return Ok(self.word(length)),
            TypeKind::Dynamic(_) if part == Part::Cap => {
                let word = self.scalar_of(array, 2)?.into_int_value();
                return self.capacity_in(word);
            }
            TypeKind::View(view) => view.words(),
            _ => &[Part::LEN],
        };
        match words.iter().position(|&stored| stored == part) {
            Some(index) => Ok(self.scalar_of(array, index + 1)?.into_int_value()),
            None if part == Part::Cap => self.count(array, Part::LEN),
            None => unreachable!("`{}` has no {part:?}", self.types.name(array.ty)),
        }
    }

    /// Takes the flags off a dynamic array's third word.
    pub(super) fn capacity_in(&self, word: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        Ok(self.builder.build_and(word, self.word(CAPACITY_MASK), "capacity")?)
    }

    /// One scalar of a small value.
    pub(super) fn scalar_of(&mut self, located: &Located<'ctx>, index: usize) -> Result<BasicValueEnum<'ctx>> {
        match &located.at {
            At::Registers(values) => Ok(values[index]),
            At::Memory(_) => self.load_scalar(located.slot(), located.ty, index, &located.name),
        }
    }

    pub(super) fn scalars_of(&mut self, located: &Located<'ctx>) -> Result<Scalars<'ctx>> {
        let count = self.unit.representations.of(located.ty).scalars.as_ref().expect("the value is small").len();
        (0..count).map(|index| self.scalar_of(located, index)).collect()
    }

    pub(super) fn read(&mut self, place: &Place) -> Result<Scalars<'ctx>> {
        let located = self.locate(place)?;
        self.scalars_of(&located)
    }

    pub(super) fn write(&mut self, place: &Place, values: Scalars<'ctx>) -> Result {
        if let Some(Home::Registers(home)) = place.as_local().map(|local| &mut self.homes[local]) {
            *home = values;
            return Ok(());
        }
        let located = self.locate(place)?;
        self.store(located.slot(), located.ty, &values)
    }

    pub(super) fn offset(&mut self, offset: Offset) -> Result<IntValue<'ctx>> {
        self.integer(&offset.into())
    }
}
