//! Declares and calls the routines of the runtime and of the C library.

use inkwell::GlobalVisibility;
use inkwell::attributes::AttributeLoc;
use inkwell::builder::Builder;
use inkwell::module::Linkage;
use inkwell::types::{BasicMetadataTypeEnum, FunctionType};
use inkwell::values::{BasicValueEnum, FunctionValue};

use crate::Result;
use crate::attributes::{flag, memory, valued};
use crate::calls::{address, as_arguments};
use crate::symbols::{GROW_SAVING_REGISTERS, Routine};
use crate::unit::Unit;

/// LLVM's number for the calling convention in which the callee saves nearly all integer registers.
const PRESERVE_MOST: u32 = 14;

impl<'ctx> Unit<'_, 'ctx> {
    pub fn call_routine(
        &self,
        builder: &Builder<'ctx>,
        routine: Routine,
        arguments: &[BasicValueEnum<'ctx>],
        name: &str,
    ) -> Result<Option<BasicValueEnum<'ctx>>> {
        let signature = self.routine_signature(routine, arguments);
        let function =
            self.module.get_function(routine.symbol()).unwrap_or_else(|| self.declare_routine(routine, signature));
        let function = if routine == Routine::Grow { self.saving_registers(function)? } else { function };
        let call = builder.build_indirect_call(signature, address(function), &as_arguments(arguments), name)?;
        call.set_call_convention(function.get_call_conventions());
        Ok(call.try_as_basic_value().basic())
    }

    /// Growth is rare, so it saves the registers that would otherwise cost each function that appends. Rust can't
    /// define a function that does, so this one stands between.
    fn saving_registers(&self, grow: FunctionValue<'ctx>) -> Result<FunctionValue<'ctx>> {
        if let Some(known) = self.module.get_function(GROW_SAVING_REGISTERS) {
            return Ok(known);
        }
        let wrapper = self.module.add_function(GROW_SAVING_REGISTERS, grow.get_type(), Some(Linkage::LinkOnceAny));
        wrapper.as_global_value().set_visibility(GlobalVisibility::Hidden);
        wrapper.set_call_conventions(PRESERVE_MOST);
        self.add_frame_attributes(wrapper);
        for attribute in grow.attributes(AttributeLoc::Function) {
            wrapper.add_attribute(AttributeLoc::Function, attribute);
        }
        let builder = self.context.create_builder();
        builder.position_at_end(self.context.append_basic_block(wrapper, "entry"));
        let storage = builder.build_call(grow, &as_arguments(&wrapper.get_params()), "storage")?;
        builder.build_return(Some(&storage.try_as_basic_value().unwrap_basic()))?;
        Ok(wrapper)
    }

    fn routine_signature(&self, routine: Routine, arguments: &[BasicValueEnum<'ctx>]) -> FunctionType<'ctx> {
        let (pointer, word) = (self.representations.pointer, self.representations.word);
        let parameters: Vec<BasicMetadataTypeEnum> =
            arguments.iter().map(|argument| argument.get_type().into()).collect();
        match routine {
            Routine::ExpectC
            | Routine::Free
            | Routine::EnterArena
            | Routine::LeaveArena
            | Routine::Release
            | Routine::ReleaseBox
            | Routine::Panic(_) => self.context.void_type().fn_type(&parameters, false),
            Routine::Start
            | Routine::Malloc
            | Routine::Allocate
            | Routine::AllocateZeroed
            | Routine::AllocateInArena
            | Routine::AllocateBox => pointer.fn_type(&parameters, false),
            Routine::CurrentArena | Routine::CpuLevel => word.fn_type(&parameters, false),
            Routine::Grow | Routine::SetCapacity | Routine::MoveToHeap | Routine::MoveToBuffer => {
                self.context.struct_type(&[pointer.into(), word.into()], false).fn_type(&parameters, false)
            }
        }
    }

    fn declare_routine(&self, routine: Routine, signature: FunctionType<'ctx>) -> FunctionValue<'ctx> {
        let context = self.context;
        let function = self.module.add_function(routine.symbol(), signature, None);
        let describe = |flags: &[&str], touched: u64| {
            function.add_attribute(
                AttributeLoc::Function,
                valued(context, "memory", touched | memory::CHANGES_HIDDEN_STATE),
            );
            for name in flags.iter().chain(&["nounwind"]) {
                function.add_attribute(AttributeLoc::Function, flag(context, name));
            }
        };
        match routine {
            // LLVM knows the C library's by name.
            Routine::Start | Routine::ExpectC | Routine::Malloc | Routine::Free => {}
            Routine::CurrentArena => describe(&["willreturn"], memory::NONE),
            Routine::CpuLevel => {
                describe(&["willreturn"], memory::NONE);
                function.add_attribute(AttributeLoc::Function, valued(context, "memory", memory::NONE));
            }
            Routine::EnterArena => describe(&["willreturn"], memory::WRITES_ERRNO),
            // Frees memory that none of its arguments names.
            Routine::LeaveArena => {}
            // Without `allockind`, which would let LLVM remove an allocation and pretend that it had succeeded.
            // Nor is there an `align`: C aligns a block only as far as an object of its size could need.
            Routine::Allocate | Routine::AllocateZeroed | Routine::AllocateInArena | Routine::AllocateBox => {
                describe(&["willreturn"], memory::WRITES_ERRNO);
                function.add_attribute(AttributeLoc::Return, flag(context, "noalias"));
            }
            // Not `cold`, which would spread to every function that is sure to grow an array once.
            Routine::Grow
            | Routine::SetCapacity
            | Routine::MoveToHeap
            | Routine::MoveToBuffer
            | Routine::Release
            | Routine::ReleaseBox => describe(&["willreturn"], memory::CHANGES_ARGUMENTS | memory::WRITES_ERRNO),
            Routine::Panic(_) => describe(&["noreturn", "cold", "nomerge"], memory::READS_ARGUMENTS),
        }
        function
    }
}
