//! The tables by which a panic finds the user's source position and callers, in a binary without symbols.
//!
//! This runs after LLVM's passes, so it hinders none, and adds no instruction. Each call that can lead to a panic is
//! followed by a *mark*: inline assembly that puts its own address in a table, beside the list of the user's functions
//! that were inlined around the call. A mark also keeps the call from becoming a jump, or from being merged with
//! another. `runtime/src/trace.rs` reads the tables.

use inkwell::GlobalVisibility;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::Module;
use inkwell::values::{BasicValueEnum, FunctionValue, InstructionValue};
use rustc_hash::FxHashMap;

use crate::abi::{Frame, NO_FRAME};
use crate::debug::locations::LIBRARY_DIRECTORY;
use crate::ffi::{self, Position};
use crate::{Result, symbols, walk};

const MARKS_SECTION: &str = ".pushsection .rodata.co_trace_marks,\"a\"";

struct Tables<'ctx> {
    context: &'ctx Context,
    builder: Builder<'ctx>,
    frames: Vec<Frame>,
    frame_indices: FxHashMap<Frame, u32>,
    names: Vec<u8>,
    name_offsets: FxHashMap<&'ctx [u8], u32>,
}

pub fn add_tables<'ctx>(context: &'ctx Context, module: &Module<'ctx>) -> Result {
    let mut tables = Tables {
        context,
        builder: context.create_builder(),
        frames: Vec::new(),
        frame_indices: FxHashMap::default(),
        names: Vec::new(),
        name_offsets: FxHashMap::default(),
    };
    for function in module.get_functions() {
        tables.mark_calls(function)?;
    }
    tables.define(module);
    Ok(())
}

impl<'ctx> Tables<'ctx> {
    fn mark_calls(&mut self, function: FunctionValue<'ctx>) -> Result {
        let instructions = || walk::instructions(function);
        let may_panic = |&call: &_| ffi::callee_name(call).is_some_and(|callee| !symbols::never_panics(callee));
        let calls: Vec<_> = instructions().filter(may_panic).filter(|&call| !ffi::is_forced_jump(call)).collect();
        if let Some(first) = instructions().next().filter(|_| !calls.is_empty()) {
            self.mark_before(first, NO_FRAME)?;
        }
        for call in calls {
            let frame = self.frame(Position::of(self.context, call));
            self.mark_before(call.get_next_instruction().expect("a call ends no block"), frame)?;
        }
        Ok(())
    }

    /// The label is a local one, because code generation may duplicate the mark.
    fn mark_before(&self, instruction: InstructionValue<'ctx>, frame: u32) -> Result {
        let text = format!("1:\n\t{MARKS_SECTION}\n\t.long 1b - ., {}\n\t.popsection", frame.cast_signed());
        let signature = self.context.void_type().fn_type(&[], false);
        let mark = self.context.create_inline_asm(signature, text, String::new(), true, false, None, false);
        self.builder.position_before(&instruction);
        // If a line began at the mark, the assembler would lose it at the change of section.
        self.builder.unset_current_debug_location();
        self.builder.build_indirect_call(signature, mark, &[], "")?;
        Ok(())
    }

    /// The innermost of the user's functions at that position.
    fn frame(&mut self, innermost: Option<Position<'ctx>>) -> u32 {
        let positions = std::iter::successors(innermost, |position| position.inlined_at());
        let users: Vec<_> = positions.filter(|position| position.directory() != LIBRARY_DIRECTORY.as_bytes()).collect();
        users.into_iter().rev().fold(NO_FRAME, |caller, position| {
            let (line, column) = position.line_and_column();
            let (function, file) = (self.name(position.function_name()), self.name(position.file_name()));
            let frame = Frame { function, file, line, column, caller };
            *self.frame_indices.entry(frame).or_insert_with(|| {
                self.frames.push(frame);
                self.frames.len() as u32 - 1
            })
        })
    }

    fn name(&mut self, name: &'ctx [u8]) -> u32 {
        *self.name_offsets.entry(name).or_insert_with(|| {
            let offset = self.names.len() as u32;
            self.names.extend(name.iter().chain(&[0]));
            offset
        })
    }

    fn define(&self, module: &Module<'ctx>) {
        // Only the assembler knows how many marks there are. They go in subsection 0, so subsection 1 follows them.
        let marks = [
            MARKS_SECTION,
            ".balign 4",
            ".globl co_trace_marks",
            ".hidden co_trace_marks",
            "co_trace_marks:",
            ".long (.Lco_trace_marks_end - co_trace_marks) / 8",
            ".subsection 1",
            ".Lco_trace_marks_end:",
            ".popsection",
        ];
        module.set_inline_assembly(&marks.join("\n"));

        let int = self.context.i32_type();
        let fields =
            self.frames.iter().flat_map(|frame| [frame.function, frame.file, frame.line, frame.column, frame.caller]);
        let frames = int.const_array(&fields.map(|field| int.const_int(field.into(), false)).collect::<Vec<_>>());
        self.define_table(module, "co_trace_frames", self.frames.len(), frames.into());
        self.define_table(
            module,
            "co_trace_names",
            self.names.len(),
            self.context.const_string(&self.names, false).into(),
        );
    }

    fn define_table(&self, module: &Module<'ctx>, symbol: &str, count: usize, entries: BasicValueEnum<'ctx>) {
        let count = self.context.i32_type().const_int(count as u64, false);
        let value = self.context.const_struct(&[count.into(), entries], false);
        let table = module.add_global(value.get_type(), None, symbol);
        table.set_initializer(&value);
        table.set_constant(true);
        table.set_visibility(GlobalVisibility::Hidden);
    }
}
