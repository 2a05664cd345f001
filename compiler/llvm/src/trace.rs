//! The tables by which a panic finds the user's source position and callers, in a binary without symbols.
//!
//! This runs after LLVM's passes, so it hinders none, and adds no instruction. Each call that can lead to a panic is
//! followed by a *mark*: inline assembly that puts its own address in a table, beside the list of the user's functions
//! that were inlined around the call. A mark also keeps the call from becoming a jump, or from being merged with
//! another. `runtime/src/trace.rs` reads the tables.

use inkwell::GlobalVisibility;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::module::{Linkage, Module};
use inkwell::values::{BasicValueEnum, CallSiteValue, FunctionValue, GlobalValue, InstructionValue, PointerValue};
use rustc_hash::FxHashMap;

use crate::abi::{Frame, NO_FRAME};
use crate::attributes::{EXTRACTED, has_mark};
use crate::debug::locations::LIBRARY_DIRECTORY;
use crate::ffi::{self, Position};
use crate::{Result, symbols, walk};

const MARKS_SECTION: &str = ".pushsection .rodata.co_trace_marks,\"a\"";

/// Which of a program's objects this is.
#[derive(Clone, Copy)]
pub struct Part {
    pub index: usize,
    pub count: usize,
}

impl Part {
    pub const WHOLE: Part = Part { index: 0, count: 1 };
}

struct Tables<'ctx> {
    context: &'ctx Context,
    builder: Builder<'ctx>,
    frames: Vec<Frame>,
    frame_indices: FxHashMap<Frame, u32>,
    names: Vec<u8>,
    name_offsets: FxHashMap<&'ctx [u8], u32>,
}

pub fn add_tables<'ctx>(context: &'ctx Context, module: &Module<'ctx>, part: Part) -> Result {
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
    tables.define(module, part);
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
            // A loop that became a function has the whole frame, with the callers that were inlined around it.
            let callee = CallSiteValue::try_from(call).ok().and_then(CallSiteValue::get_called_fn_value);
            let is_shown = !callee.is_some_and(|callee| has_mark(callee, EXTRACTED));
            let frame = self.frame(Position::of(self.context, call).filter(|_| is_shown));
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

    /// Each part's tables lead to those of the next.
    fn define(&self, module: &Module<'ctx>, Part { index, count }: Part) {
        let marks_symbol = format!("co_trace_marks.{index}");
        // Only the assembler knows how many marks there are. They go in subsection 0, so subsection 1 follows them.
        let marks = [
            MARKS_SECTION,
            ".balign 4",
            &format!(".globl {marks_symbol}"),
            &format!(".hidden {marks_symbol}"),
            &format!("{marks_symbol}:"),
            &format!(".long (.Lco_trace_marks_end - {marks_symbol}) / 8"),
            ".subsection 1",
            ".Lco_trace_marks_end:",
            ".popsection",
        ];
        module.set_inline_assembly(&marks.join("\n"));

        let int = self.context.i32_type();
        let fields =
            self.frames.iter().flat_map(|frame| [frame.function, frame.file, frame.line, frame.column, frame.caller]);
        let frames = int.const_array(&fields.map(|field| int.const_int(field.into(), false)).collect::<Vec<_>>());
        let names = self.context.const_string(&self.names, false);
        let declare = |symbol: &str| {
            let global = module.add_global(int, None, symbol);
            global.set_visibility(GlobalVisibility::Hidden);
            global.as_pointer_value()
        };
        let nothing = self.context.ptr_type(Default::default()).const_null();
        let links = [
            declare(&marks_symbol),
            self.define_table(module, "co.trace_frames", self.frames.len(), frames.into()),
            self.define_table(module, "co.trace_names", self.names.len(), names.into()),
            if index + 1 < count { declare(&tables_symbol(index + 1)) } else { nothing },
        ];
        let tables = self.define_constant(module, &tables_symbol(index), &links.map(Into::into));
        tables.set_visibility(GlobalVisibility::Hidden);
    }

    fn define_table(
        &self,
        module: &Module<'ctx>,
        symbol: &str,
        count: usize,
        entries: BasicValueEnum<'ctx>,
    ) -> PointerValue<'ctx> {
        let count = self.context.i32_type().const_int(count as u64, false);
        let table = self.define_constant(module, symbol, &[count.into(), entries]);
        table.set_linkage(Linkage::Private);
        table.as_pointer_value()
    }

    fn define_constant(
        &self,
        module: &Module<'ctx>,
        symbol: &str,
        fields: &[BasicValueEnum<'ctx>],
    ) -> GlobalValue<'ctx> {
        let value = self.context.const_struct(fields, false);
        let constant = module.add_global(value.get_type(), None, symbol);
        constant.set_initializer(&value);
        constant.set_constant(true);
        constant
    }
}

/// The runtime names the first.
fn tables_symbol(index: usize) -> String {
    if index == 0 { "co_trace_tables".into() } else { format!("co_trace_tables.{index}") }
}
