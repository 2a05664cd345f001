//! Debug information that inkwell does not offer: nodes of any kind, and variables that have them as types.

use std::ptr::null_mut;

use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::debug_info::{DIFile, DILocation, DIScope, DISubprogram, DebugInfoBuilder};
use inkwell::llvm_sys::prelude::{LLVMDIBuilderRef, LLVMMetadataRef, LLVMValueRef};
use inkwell::llvm_sys::{core, debuginfo};
use inkwell::memory_buffer::MemoryBuffer;
use inkwell::module::Module;
use inkwell::values::{AsValueRef, FunctionValue, GlobalValue, InstructionValue, MetadataValue, PointerValue};

use super::Position;
use crate::Result;

/// Of any scope.
const FILE_OPERAND: u32 = 0;
/// Of a `DISubprogram`.
const TYPE_OPERAND: u32 = 4;
/// Of a `DICompileUnit`.
const GLOBALS_OPERAND: u32 = 6;

pub struct Variable<'ctx> {
    pub name: &'ctx str,
    pub scope: DIScope<'ctx>,
    pub file: DIFile<'ctx>,
    pub line: u32,
    pub ty: MetadataValue<'ctx>,
    /// DWARF operations that lead from the address of its storage to that of its value.
    pub route: Vec<u64>,
}

fn node(value: MetadataValue) -> LLVMMetadataRef {
    unsafe { core::LLVMValueAsMetadata(value.as_value_ref()) }
}

/// The nodes that some IR lists under a name. They belong to the context, so any of its modules can use them.
pub fn parse_nodes<'ctx>(context: &'ctx Context, text: &str, list: &str) -> Result<Vec<MetadataValue<'ctx>>> {
    // The parser refuses a context that discards names.
    let discards = unsafe { core::LLVMContextShouldDiscardValueNames(context.raw()) };
    unsafe { core::LLVMContextSetDiscardValueNames(context.raw(), 0) };
    let parsed = context.create_module_from_ir(MemoryBuffer::create_from_memory_range_copy(text.as_bytes(), list));
    unsafe { core::LLVMContextSetDiscardValueNames(context.raw(), discards) };
    Ok(parsed?.get_global_metadata(list))
}

fn replace_operand(owner: LLVMValueRef, index: u32, new: MetadataValue) {
    unsafe { core::LLVMReplaceMDNodeOperandWith(owner, index, node(new)) }
}

pub fn set_signature(context: &Context, subprogram: DISubprogram, signature: MetadataValue) {
    let subprogram = unsafe { core::LLVMMetadataAsValue(context.raw(), subprogram.as_mut_ptr()) };
    replace_operand(subprogram, TYPE_OPERAND, signature);
}

/// Has debuggers and traces call a function as they do the `whole` that it is from.
pub fn share_name(context: &Context, whole: FunctionValue, piece: FunctionValue) {
    let node = |function: FunctionValue| {
        Some(unsafe { core::LLVMMetadataAsValue(context.raw(), function.get_subprogram()?.as_mut_ptr()) })
    };
    let Some((whole, piece)) = node(whole).zip(node(piece)) else { return };
    unsafe {
        let operand = |index| Some(core::LLVMGetOperand(whole, index)).filter(|name| !name.is_null());
        for index in [Position::NAME_OPERAND, Position::LINKAGE_NAME_OPERAND] {
            let name = operand(index).or(operand(Position::NAME_OPERAND)).expect("a function has a name");
            core::LLVMReplaceMDNodeOperandWith(piece, index, core::LLVMValueAsMetadata(name));
        }
    }
}

/// For a copy of a module that will share the original's globals, and so has no addresses to give for them.
pub fn forget_globals(module: &Module) {
    for unit in module.get_global_metadata("llvm.dbg.cu") {
        replace_operand(unit.as_value_ref(), GLOBALS_OPERAND, module.get_context().metadata_node(&[]));
    }
}

/// Parameters count from 1. A variable without `storage` shows as optimized out.
pub fn declare_local(
    builder: &DebugInfoBuilder,
    mut variable: Variable,
    parameter: Option<u32>,
    location: DILocation,
    storage: Option<PointerValue>,
    block: BasicBlock,
) {
    let (builder, scope, file) = (builder.as_mut_ptr(), variable.scope.as_mut_ptr(), variable.file.as_mut_ptr());
    let (name, len, line, ty) = (variable.name.as_ptr().cast(), variable.name.len(), variable.line, node(variable.ty));
    unsafe {
        let described = match parameter {
            Some(number) => {
                debuginfo::LLVMDIBuilderCreateParameterVariable(builder, scope, name, len, number, file, line, ty, 1, 0)
            }
            None => debuginfo::LLVMDIBuilderCreateAutoVariable(builder, scope, name, len, file, line, ty, 1, 0, 0),
        };
        let Some(storage) = storage else { return };
        let route = expression(builder, &mut variable.route);
        let (storage, location, block) = (storage.as_value_ref(), location.as_mut_ptr(), block.as_mut_ptr());
        debuginfo::LLVMDIBuilderInsertDeclareRecordAtEnd(builder, storage, described, route, location, block);
    }
}

pub fn declare_global(context: &Context, builder: &DebugInfoBuilder, mut variable: Variable, global: GlobalValue) {
    let builder = builder.as_mut_ptr();
    unsafe {
        let described = debuginfo::LLVMDIBuilderCreateGlobalVariableExpression(
            builder,
            variable.scope.as_mut_ptr(),
            variable.name.as_ptr().cast(),
            variable.name.len(),
            c"".as_ptr(),
            0,
            variable.file.as_mut_ptr(),
            variable.line,
            node(variable.ty),
            1,
            expression(builder, &mut variable.route),
            null_mut(),
            0,
        );
        core::LLVMGlobalSetMetadata(global.as_value_ref(), context.get_kind_id("dbg"), described);
    }
}

fn expression(builder: LLVMDIBuilderRef, operations: &mut [u64]) -> LLVMMetadataRef {
    unsafe { debuginfo::LLVMDIBuilderCreateExpression(builder, operations.as_mut_ptr(), operations.len()) }
}

pub fn set_position(instruction: InstructionValue, position: Option<Position>) {
    let location = position.map_or(null_mut(), |position| position.location);
    unsafe { debuginfo::LLVMInstructionSetDebugLoc(instruction.as_value_ref(), location) }
}

/// Puts a position's lexical block, if it has one, in the file of the scope around that.
pub fn take_file_of_parent(position: Position) {
    use debuginfo::LLVMMetadataKind::LLVMDILexicalBlockMetadataKind as Block;
    unsafe {
        let scope = debuginfo::LLVMDILocationGetScope(position.location);
        if matches!(debuginfo::LLVMGetMetadataKind(scope), Block) {
            let block = core::LLVMMetadataAsValue(position.context.raw(), scope);
            let parent = core::LLVMValueAsMetadata(core::LLVMGetOperand(block, Position::PARENT_OPERAND));
            core::LLVMReplaceMDNodeOperandWith(block, FILE_OPERAND, debuginfo::LLVMDIScopeGetFile(parent));
        }
    }
}

/// A position in the function that is on no line.
pub fn nowhere_in<'ctx>(context: &'ctx Context, subprogram: DISubprogram<'ctx>) -> Position<'ctx> {
    position_in(context, subprogram, (0, 0))
}

pub fn position_in<'ctx>(
    context: &'ctx Context,
    subprogram: DISubprogram<'ctx>,
    (line, column): (u32, u32),
) -> Position<'ctx> {
    let scope = subprogram.as_mut_ptr();
    let location =
        unsafe { debuginfo::LLVMDIBuilderCreateDebugLocation(context.raw(), line, column, scope, null_mut()) };
    Position { context, location }
}

/// Has the functions that have lines call `new` where they called `old`.
pub fn redirect_located_calls<'ctx>(old: FunctionValue<'ctx>, new: FunctionValue<'ctx>) {
    for user in super::modules::users(old.as_value_ref()) {
        unsafe {
            if !core::LLVMIsACallInst(user).is_null() && core::LLVMGetCalledValue(user) == old.as_value_ref() {
                let caller = core::LLVMGetBasicBlockParent(core::LLVMGetInstructionParent(user));
                if !debuginfo::LLVMGetSubprogram(caller).is_null() {
                    // The callee is the last operand.
                    core::LLVMSetOperand(user, core::LLVMGetNumOperands(user) as u32 - 1, new.as_value_ref());
                }
            }
        }
    }
}

pub fn remove_subprogram(context: &Context, function: FunctionValue) {
    unsafe { core::LLVMGlobalEraseMetadata(function.as_value_ref(), context.get_kind_id("dbg")) }
}
