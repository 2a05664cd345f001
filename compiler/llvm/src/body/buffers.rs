//! The stack buffers in which dynamic arrays start: this frame's own, and those that the caller lends.

use co_mir::{Call, SiteId, Storage};
use inkwell::values::{BasicValue, FunctionValue, IntValue, PointerValue};

use super::locals::suffixed;
use super::{Body, Scalars};
use crate::abi::HEAP_ALIGNMENT;
use crate::{Result, ffi};

/// Whoever puts an array in a buffer also writes the capacity to the word before it.
#[derive(Clone, Copy)]
pub struct Buffer<'ctx> {
    pub first: PointerValue<'ctx>,
    /// Zero if the caller has lent nothing.
    pub capacity: IntValue<'ctx>,
}

/// The buffers that are a function's last parameters.
pub fn receive(code: FunctionValue, count: usize) -> Vec<Buffer> {
    let parameters = code.get_params();
    let pairs = parameters[parameters.len() - 2 * count..].chunks(2).inspect(|pair| {
        pair[0].set_name("lent");
        pair[1].set_name("lent.capacity");
    });
    pairs.map(|pair| Buffer { first: pair[0].into_pointer_value(), capacity: pair[1].into_int_value() }).collect()
}

impl<'ctx> Body<'_, '_, 'ctx> {
    /// Asked once for each site. A prefix of `alignment` bytes precedes the first element.
    pub(super) fn buffer(&mut self, site: SiteId, alignment: u64, name: &str) -> Result<Option<Buffer<'ctx>>> {
        let site = &self.function.sites[site];
        let capacity = match site.storage {
            Storage::Heap => return Ok(None),
            Storage::Caller { buffer } => return Ok(self.lent.get(buffer).copied()),
            Storage::Frame { capacity } => capacity,
        };
        let prefix = ffi::array_type(self.context.i8_type().into(), alignment);
        let elements = ffi::array_type(self.unit.representations.of(site.element).in_memory, capacity);
        let whole = self.context.struct_type(&[prefix.into(), elements.into()], false);
        let slot = self.frame.build_alloca(whole, &suffixed(name, ".buffer"))?;
        let aligned = slot.as_instruction_value().map(|slot| slot.set_alignment(alignment as u32));
        assert!(matches!(aligned, Some(Ok(()))), "a stack slot takes any power of two as its alignment");
        let first = self.frame.build_struct_gep(whole, slot, 1, &suffixed(name, ".elements"))?;
        Ok(Some(Buffer { first, capacity: self.word(capacity) }))
    }

    /// Adds the buffers for the result to a call's arguments if it accepts arrays in buffers, and says how many.
    pub(super) fn lend_buffers(&mut self, call: &Call, arguments: &mut Scalars<'ctx>) -> Result<usize> {
        let buffers = call.result_sites.iter().map(|&site| self.buffer(site, HEAP_ALIGNMENT, "returned"));
        let buffers = buffers.collect::<Result<Vec<_>>>()?;
        if !call.takes_arguments_back && buffers.iter().all(Option::is_none) {
            return Ok(0);
        }
        let nothing = Buffer { first: self.unit.representations.pointer.const_null(), capacity: self.word(0) };
        for Buffer { first, capacity } in buffers.into_iter().map(|buffer| buffer.unwrap_or(nothing)) {
            arguments.extend([first.as_basic_value_enum(), capacity.into()]);
        }
        Ok(call.result_sites.len())
    }
}
