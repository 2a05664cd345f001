//! Dynamic arrays. `runtime/src/abi.rs` describes the flags that share the third word with the capacity.
//!
//! Whatever needs no memory from the heap is inline. The rest calls the runtime with the header's words as values, so
//! the header's address never escapes. The runtime reports a failure by handing the same words back.

use co_mir::alias::Container;
use co_mir::types::{Type, TypeKind};
use co_mir::{Failure, Local, Offset, Operand, Part, Place, Room, SiteId};
use inkwell::IntPredicate::{EQ, NE, SGE, SLE, SLT, UGT, ULE, ULT};
use inkwell::values::{BasicValueEnum, IntValue, PointerValue};

use super::buffers::Buffer;
use super::locals::suffixed;
use super::memory::Slot;
use super::places::Located;
use super::{Body, LAYOUT_ODDS, LIKELY_ODDS};
use crate::Result;
use crate::abi::{ALIGNMENT_SHIFT, CAPACITY_MASK, EXACT, HEAP_ALIGNMENT, IN_BUFFER};
use crate::aliasing::trusted;
use crate::ffi::{self, Bounds};
use crate::symbols::Routine;

/// The positions of a header's scalars.
const POINTER: usize = 0;
const LEN: usize = 1;
const CAPACITY_WORD: usize = 2;

/// An array that asks for more than a cache line goes to the heap.
const LARGEST_BUFFER_ALIGNMENT: u64 = 64;

/// What a `NewArray` asks for.
struct Request<'ctx> {
    element: Type,
    count: IntValue<'ctx>,
    /// A power of two.
    alignment: IntValue<'ctx>,
    /// For the third word.
    flags: IntValue<'ctx>,
    exact: bool,
    zeroed: bool,
}

impl<'ctx> Body<'_, '_, 'ctx> {
    pub(super) fn new_array(&mut self, place: &Place, site: SiteId, room: &Room<Offset>) -> Result {
        let request = self.request(self.function.sites[site].element, room)?;
        let array = self.locate(place)?;
        self.store_scalar(array.slot(), array.ty, LEN, self.word(0).into())?;
        let alignment = match room {
            Room::Exactly { align: Some(Offset::Constant(wanted)), .. } => (*wanted).max(1) as u64,
            _ => HEAP_ALIGNMENT,
        };
        let alignment = alignment.clamp(HEAP_ALIGNMENT, LARGEST_BUFFER_ALIGNMENT).next_power_of_two();
        let Some(buffer) = self.buffer(site, alignment, &array.name)? else {
            return self.start_on_heap(&array, &request);
        };
        let exists = self.builder.build_int_compare(UGT, buffer.capacity, self.word(0), "")?;
        let short = self.builder.build_int_compare(ULE, request.count, buffer.capacity, "")?;
        let aligned = self.builder.build_int_compare(ULE, request.alignment, self.word(alignment), "")?;
        let fits = self.builder.build_and(self.builder.build_and(exists, short, "")?, aligned, "fits")?;
        self.when(fits, "in_frame", |body| body.start_in_buffer(&array, &request, buffer))?;
        self.when(self.builder.build_not(fits, "")?, "on_heap", |body| body.start_on_heap(&array, &request))
    }

    fn request(&mut self, element: Type, room: &Room<Offset>) -> Result<Request<'ctx>> {
        let (count, align) = match *room {
            Room::Any | Room::Expecting(_) => (Offset::Constant(0), None),
            Room::AtLeast(count) | Room::Zeroed(count) => (count, None),
            Room::Exactly { capacity, align } => (capacity, align),
        };
        let exact = matches!(room, Room::Exactly { .. });
        let logarithm = self.alignment_logarithm(align.unwrap_or(Offset::Constant(1)))?;
        let alignment_bits = self.builder.build_left_shift(logarithm, self.word(ALIGNMENT_SHIFT.into()), "")?;
        let mut flags = self.builder.build_or(alignment_bits, self.word(if exact { EXACT } else { 0 }), "flags")?;
        if self.unit.has_arenas {
            let arena = self.routine_value(Routine::CurrentArena, &[], "arena")?.into_int_value();
            flags = self.builder.build_or(flags, arena, "flags")?;
        }
        Ok(Request {
            element,
            count: self.offset(count)?,
            alignment: self.builder.build_left_shift(self.word(1), logarithm, "alignment")?,
            flags,
            exact,
            zeroed: matches!(room, Room::Zeroed(_)),
        })
    }

    /// Rounds up. An alignment below 1 counts as 1.
    fn alignment_logarithm(&mut self, align: Offset) -> Result<IntValue<'ctx>> {
        if let Offset::Constant(align) = align {
            return Ok(self.word((align.max(1) as u64).next_power_of_two().ilog2().into()));
        }
        let (align, one) = (self.offset(align)?, self.word(1));
        let positive = self.apply("llvm.smax", &[align.into(), one.into()])?.into_int_value();
        let below = self.builder.build_int_sub(positive, one, "")?;
        let zeros = self.apply("llvm.ctlz", &[below.into(), self.context.bool_type().const_zero().into()])?;
        Ok(self.builder.build_int_sub(self.word(64), zeros.into_int_value(), "")?)
    }

    fn start_in_buffer(&mut self, array: &Located<'ctx>, request: &Request<'ctx>, buffer: Buffer<'ctx>) -> Result {
        let (word, Buffer { first, capacity }) = (self.unit.representations.word, buffer);
        let before =
            ffi::element_pointer(&self.builder, word.into(), first, &[word.const_all_ones()], Bounds::Inside, "")?;
        self.builder.build_store(before, capacity)?;
        if request.zeroed {
            self.zero_values(first, request.element, request.count)?;
        }
        let shown = if request.exact { request.count } else { capacity };
        let flags = self.builder.build_or(request.flags, self.word(IN_BUFFER), "")?;
        self.set_storage(array, first.into(), self.builder.build_or(shown, flags, "")?.into())
    }

    fn start_on_heap(&mut self, array: &Located<'ctx>, request: &Request<'ctx>) -> Result {
        let (count, size) = (request.count, self.types.layout(request.element).size);
        let (elements, granted) = if size == 0 || count.get_zero_extended_constant() == Some(0) {
            let possible = self.builder.build_int_compare(ULE, count, self.word(CAPACITY_MASK), "")?;
            (self.unit.representations.pointer.const_null().into(), possible)
        } else {
            let arguments = [count.into(), self.word(size).into(), request.alignment.into()];
            let name = suffixed(&array.name, ".elements");
            let elements = if self.unit.has_arenas {
                let arguments =
                    [arguments[0], arguments[1], request.flags.into(), self.word(request.zeroed.into()).into()];
                self.routine_value(Routine::AllocateInArena, &arguments, &name)?
            } else if request.zeroed {
                self.routine_value(Routine::AllocateZeroed, &arguments[..2], &name)?
            } else {
                self.routine_value(Routine::Allocate, &arguments, &name)?
            };
            (elements, self.builder.build_is_not_null(elements.into_pointer_value(), "granted")?)
        };
        let capacity = self.builder.build_select(granted, count, self.word(0), "capacity")?.into_int_value();
        self.set_storage(array, elements, self.builder.build_or(capacity, request.flags, "")?.into())
    }

    fn set_storage(
        &mut self,
        array: &Located<'ctx>,
        elements: BasicValueEnum<'ctx>,
        word: BasicValueEnum<'ctx>,
    ) -> Result {
        self.store_scalar(array.slot(), array.ty, POINTER, elements)?;
        self.store_scalar(array.slot(), array.ty, CAPACITY_WORD, word)
    }

    /// Calls the runtime with the header and the element's size, stores what it returns, and yields the third word.
    fn relocate(
        &mut self,
        array: &Located<'ctx>,
        routine: Routine,
        more: &[BasicValueEnum<'ctx>],
    ) -> Result<IntValue<'ctx>> {
        let mut arguments = self.scalars_of(array)?;
        arguments.push(self.word(self.types.layout(self.element_type(array.ty)).size).into());
        arguments.extend(more);
        let storage = self.unpack(self.routine_value(routine, &arguments, "storage")?)?;
        self.set_storage(array, storage[0], storage[1])?;
        Ok(storage[1].into_int_value())
    }

    pub(super) fn reserve(&mut self, array: &Place, extra: Offset, keep: &[Local]) -> Result<IntValue<'ctx>> {
        let (array, extra) = (self.locate(array)?, self.offset(extra)?);
        let (len, capacity) = (self.count(&array, Part::LEN)?, self.count(&array, Part::Cap)?);
        let has_room = self.has_room(len, capacity, extra)?;
        if !matches!(self.types.kind(array.ty), TypeKind::Dynamic(_)) {
            return Ok(has_room);
        }
        let (start, done, grow) = (self.current_block(), self.next_block("grow.done"), self.next_block("grow"));
        self.branch_likely(has_room, done, grow, LIKELY_ODDS)?;

        self.builder.position_at_end(grow);
        let old_first = self.first_element(&array)?;
        let word = self.relocate(&array, Routine::Grow, &[extra.into()])?;
        for &view in keep {
            self.follow_move(view, &array, old_first, capacity)?;
        }
        let grew = self.has_room(len, self.capacity_in(word)?, extra)?;
        self.builder.build_unconditional_branch(done)?;

        self.builder.position_at_end(done);
        let reserved = self.builder.build_phi(self.context.bool_type(), "reserved")?;
        reserved.add_incoming(&[(&self.context.bool_type().const_all_ones(), start), (&grew, grow)]);
        Ok(reserved.as_basic_value().into_int_value())
    }

    fn has_room(&self, len: IntValue<'ctx>, capacity: IntValue<'ctx>, extra: IntValue<'ctx>) -> Result<IntValue<'ctx>> {
        if extra.get_zero_extended_constant() == Some(1) {
            return Ok(self.builder.build_int_compare(UGT, capacity, len, "has_room")?);
        }
        let spare = self.builder.build_int_sub(capacity, len, "spare")?;
        Ok(self.builder.build_int_compare(ULE, extra, spare, "has_room")?)
    }

    /// Points `view` at the array's new storage if it lay in the old.
    fn follow_move(
        &mut self,
        view: Local,
        array: &Located<'ctx>,
        old_first: PointerValue<'ctx>,
        old_capacity: IntValue<'ctx>,
    ) -> Result {
        let view = self.locate(&view.into())?;
        let (viewed, new_first) = (self.first_element(&view)?, self.first_element(array)?);
        let (builder, word) = (&self.builder, self.unit.representations.word);
        let as_word = |pointer| builder.build_ptr_to_int(pointer, word, "");
        let distance = builder.build_int_sub(as_word(viewed)?, as_word(old_first)?, "distance")?;
        let inside = builder.build_int_compare(
            ULT,
            distance,
            self.byte_count(self.element_type(array.ty), old_capacity)?,
            "inside",
        )?;
        let moved = ffi::element_pointer(
            builder,
            self.context.i8_type().into(),
            new_first,
            &[distance],
            Bounds::Unknown,
            "moved",
        )?;
        let followed = builder.build_select(inside, moved, viewed, "")?;
        self.store_scalar(view.slot(), view.ty, POINTER, followed)
    }

    pub(super) fn set_capacity(&mut self, array: &Place, capacity: Offset) -> Result<IntValue<'ctx>> {
        let (array, capacity) = (self.locate(array)?, self.offset(capacity)?);
        let word = self.relocate(&array, Routine::SetCapacity, &[capacity.into()])?;
        Ok(self.builder.build_int_compare(EQ, self.capacity_in(word)?, capacity, "resized")?)
    }

    pub(super) fn move_to_heap(&mut self, array: &Place) -> Result {
        let array = self.locate(array)?;
        self.when_in_buffer(&array, |body| body.leave_buffer(&array))
    }

    pub(super) fn hand_over(&mut self, array: &Place, buffer: Option<usize>) -> Result {
        if self.lent.is_empty() {
            return self.move_to_heap(array);
        }
        let Some(Buffer { first, capacity }) = buffer.map(|buffer| self.lent[buffer]) else { return Ok(()) };
        let array = self.locate(array)?;
        let is_elsewhere = |body: &mut Self| -> Result<_> {
            let elements = body.first_element(&array)?;
            Ok(body.builder.build_int_compare(NE, elements, first, "elsewhere")?)
        };
        self.when_in_buffer(&array, |body| {
            let elsewhere = is_elsewhere(body)?;
            body.when(elsewhere, "to_caller", |body| {
                body.relocate(&array, Routine::MoveToBuffer, &[first.into(), capacity.into()])?;
                let stayed = is_elsewhere(body)?;
                body.when(stayed, "to_heap", |body| body.leave_buffer(&array))
            })
        })
    }

    fn when_in_buffer(&mut self, array: &Located<'ctx>, emit: impl FnOnce(&mut Self) -> Result) -> Result {
        let word = self.scalar_of(array, CAPACITY_WORD)?.into_int_value();
        self.when(self.builder.build_int_compare(SLT, word, self.word(0), "in_buffer")?, "leave_buffer", emit)
    }

    fn leave_buffer(&mut self, array: &Located<'ctx>) -> Result {
        let word = self.relocate(array, Routine::MoveToHeap, &[])?;
        self.require(self.builder.build_int_compare(SGE, word, self.word(0), "moved")?, Failure::OutOfMemory)
    }

    pub(super) fn free_array(&mut self, array: &Place) -> Result {
        let array = self.locate(array)?;
        let word = self.scalar_of(&array, CAPACITY_WORD)?.into_int_value();
        let (done, free) = (self.next_block("free.done"), self.next_block("free"));
        // Where the array is on the heap, a jump costs little beside the call.
        let owns_nothing = self.builder.build_int_compare(SLE, word, self.word(0), "owns_nothing")?;
        self.branch_likely(owns_nothing, done, free, LAYOUT_ODDS)?;
        self.builder.position_at_end(free);
        let elements = self.first_element(&array)?;
        if self.unit.has_arenas {
            let size = self.word(self.types.layout(self.element_type(array.ty)).size);
            self.run_routine(Routine::Release, &[elements.into(), word.into(), size.into()])?;
        } else {
            self.free(elements)?;
        }
        self.builder.build_unconditional_branch(done)?;
        self.builder.position_at_end(done);
        Ok(())
    }

    pub(super) fn run_routine(&mut self, routine: Routine, arguments: &[BasicValueEnum<'ctx>]) -> Result {
        self.unit.call_routine(&self.builder, routine, arguments, "").map(drop)
    }

    /// Has `fill` write `count` elements at the array's end. The length changes last, since `fill` may read it.
    fn extend(
        &mut self,
        array: &Place,
        count: IntValue<'ctx>,
        fill: impl FnOnce(&mut Self, PointerValue<'ctx>) -> Result,
    ) -> Result {
        let array = self.locate(array)?;
        let len = self.count(&array, Part::LEN)?;
        let end = self.nth_element(&array, len, Bounds::Inside)?;
        fill(self, end)?;
        let len = self.builder.build_int_nsw_add(len, count, &suffixed(&array.name, ".len"))?;
        self.store_scalar(array.slot(), array.ty, LEN, len.into())
    }

    pub(super) fn push(&mut self, array: &Place, value: &Operand) -> Result {
        let container = trusted(Container::Element, self.unit.program.exposure_of_elements(self.function, array));
        self.extend(array, self.word(1), |body, end| {
            body.store_operand(Slot { address: end, container, owner: None }, value)
        })
    }

    pub(super) fn push_all(&mut self, array: &Place, source: &Operand) -> Result {
        let (first, count, element) = self.slice(source)?;
        // The source may be a slice that has itself been appended to, in the same spare capacity.
        self.extend(array, count, |body, end| body.move_values(end, first, element, count))
    }

    pub(super) fn set_len(&mut self, array: &Place, len: &Operand) -> Result {
        let (len, array) = (self.scalar(len)?, self.locate(array)?);
        self.store_scalar(array.slot(), array.ty, LEN, len)
    }

    pub(super) fn copy_elements(&mut self, destination: &Operand, source: &Operand) -> Result {
        let ((to, ..), (from, count, element)) = (self.slice(destination)?, self.slice(source)?);
        self.move_values(to, from, element, count)
    }

    /// The first element, the length and the elements' type.
    fn slice(&mut self, view: &Operand) -> Result<(PointerValue<'ctx>, IntValue<'ctx>, Type)> {
        let words = self.scalars(view)?;
        Ok((
            words[POINTER].into_pointer_value(),
            words[LEN].into_int_value(),
            self.element_type(self.operand_type(view)),
        ))
    }
}
