//! What inkwell does not offer, or offers only as `unsafe`.

#![allow(unsafe_code)]

pub mod cpus;
pub mod debug;
pub mod escape;
pub mod modules;

use std::ffi::{CStr, CString, c_char};

use inkwell::attributes::Attribute;
use inkwell::basic_block::BasicBlock;
use inkwell::builder::Builder;
use inkwell::context::Context;
use inkwell::debug_info::DILocation;
use inkwell::llvm_sys::prelude::LLVMMetadataRef;
use inkwell::llvm_sys::{self, core, debuginfo, support};
use inkwell::types::{ArrayType, AsTypeRef, BasicTypeEnum};
use inkwell::values::{
    ArrayValue, AsValueRef, BasicValue, BasicValueEnum, InstructionOpcode, InstructionValue, IntValue, MetadataValue,
    PointerValue, VectorValue,
};

use crate::Result;

pub fn discard_value_names(context: &Context) {
    unsafe { core::LLVMContextSetDiscardValueNames(context.raw(), 1) }
}

/// LLVM would print its own words and abort. A panic can't unwind from here, but its hook gets to report it.
pub fn panic_on_fatal_errors() {
    extern "C" fn fail(reason: *const c_char) {
        panic!("LLVM: {}", unsafe { CStr::from_ptr(reason) }.to_string_lossy().trim_end());
    }
    unsafe { llvm_sys::error_handling::LLVMInstallFatalErrorHandler(Some(fail)) }
}

/// Takes switches as `opt` does. They hold for the whole process, and each may be given once.
pub fn set_switches(switches: &[&CStr]) {
    let arguments: Vec<_> = [c"co"].iter().chain(switches).map(|argument| argument.as_ptr()).collect();
    unsafe { support::LLVMParseCommandLineOptions(arguments.len() as i32, arguments.as_ptr(), c"".as_ptr()) }
}

/// inkwell's own takes a 32-bit length.
pub fn array_type(element: BasicTypeEnum, length: u64) -> ArrayType {
    unsafe { ArrayType::new(core::LLVMArrayType2(element.as_type_ref(), length)) }
}

pub fn constant_array<'ctx>(element: BasicTypeEnum<'ctx>, values: &[BasicValueEnum<'ctx>]) -> ArrayValue<'ctx> {
    unsafe { ArrayValue::new_const_array(&element, values) }
}

/// Whether an address is known to lie in the same allocation as its base, or just past it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Bounds {
    Inside,
    /// Inside, and not before the base.
    Ahead,
    Unknown,
}

pub fn element_pointer<'ctx>(
    builder: &Builder<'ctx>,
    pointee: BasicTypeEnum<'ctx>,
    base: PointerValue<'ctx>,
    indices: &[IntValue<'ctx>],
    bounds: Bounds,
    name: &str,
) -> Result<PointerValue<'ctx>> {
    let flags = match bounds {
        Bounds::Inside => llvm_sys::LLVMGEPFlagInBounds,
        Bounds::Ahead => llvm_sys::LLVMGEPFlagInBounds | llvm_sys::LLVMGEPFlagNUW,
        Bounds::Unknown => 0,
    };
    let mut indices: Vec<_> = indices.iter().map(AsValueRef::as_value_ref).collect();
    let (pointee, base, count) = (pointee.as_type_ref(), base.as_value_ref(), indices.len() as u32);
    let name = CString::new(name).map_err(|flaw| crate::Error::Internal(flaw.to_string()))?;
    unsafe {
        let (builder, indices) = (builder.as_mut_ptr(), indices.as_mut_ptr());
        Ok(PointerValue::new(core::LLVMBuildGEPWithNoWrapFlags(
            builder,
            pointee,
            base,
            indices,
            count,
            name.as_ptr(),
            flags,
        )))
    }
}

/// Says that an integer of this width is at least 0 and less than `end`.
pub fn range_attribute(context: &Context, width: u32, end: u64) -> Attribute {
    let kind = Attribute::get_named_enum_kind_id("range");
    unsafe { Attribute::new(core::LLVMCreateConstantRangeAttribute(context.raw(), kind, width, &0, &end)) }
}

/// One of LLVM's fast-math flags.
#[derive(Clone, Copy)]
#[repr(u32)]
pub enum FloatFreedom {
    Reorder = llvm_sys::LLVMFastMathAllowReassoc,
    Fuse = llvm_sys::LLVMFastMathAllowContract,
}

/// For float arithmetic, as is the next.
pub fn has_freedom(instruction: InstructionValue, freedom: FloatFreedom) -> bool {
    unsafe { core::LLVMGetFastMathFlags(instruction.as_value_ref()) & freedom as u32 != 0 }
}

pub fn grant(instruction: InstructionValue, freedom: FloatFreedom) {
    let instruction = instruction.as_value_ref();
    unsafe { core::LLVMSetFastMathFlags(instruction, core::LLVMGetFastMathFlags(instruction) | freedom as u32) }
}

pub fn successors(block: BasicBlock) -> impl Iterator<Item = BasicBlock> {
    let terminator = block.get_terminator().expect("a block ends with a terminator").as_value_ref();
    let count = unsafe { core::LLVMGetNumSuccessors(terminator) };
    (0..count).filter_map(move |index| unsafe { BasicBlock::new(core::LLVMGetSuccessor(terminator, index)) })
}

/// Has a block's terminator go to `to` where it went to `from`. Changes no phi.
pub fn redirect<'ctx>(block: BasicBlock<'ctx>, from: BasicBlock<'ctx>, to: BasicBlock<'ctx>) {
    let terminator = block.get_terminator().expect("a block ends with a terminator").as_value_ref();
    for (index, _) in (0..).zip(successors(block)).filter(|&(_, next)| next == from) {
        unsafe { core::LLVMSetSuccessor(terminator, index, to.as_mut_ptr()) }
    }
}

/// inkwell's own way panics at an operand that is metadata.
pub fn operand_instructions(instruction: InstructionValue) -> impl Iterator<Item = InstructionValue> {
    (0..instruction.get_num_operands()).filter_map(move |index| unsafe {
        let operand = core::LLVMIsAInstruction(core::LLVMGetOperand(instruction.as_value_ref(), index));
        (!operand.is_null()).then(|| InstructionValue::new(operand))
    })
}

pub fn replace_operand<'ctx>(
    user: InstructionValue<'ctx>,
    old: InstructionValue<'ctx>,
    new: impl BasicValue<'ctx> + Copy,
) {
    let is_old = |&index: &u32| unsafe { core::LLVMGetOperand(user.as_value_ref(), index) == old.as_value_ref() };
    (0..user.get_num_operands()).filter(is_old).for_each(|index| _ = user.set_operand(index, new));
}

/// The lanes that a `shufflevector` picks.
pub fn shuffle_mask(shuffle: InstructionValue) -> VectorValue {
    let int = shuffle.get_type().into_vector_type().get_context().i32_type();
    let lanes = (0..unsafe { core::LLVMGetNumMaskElements(shuffle.as_value_ref()) }).map(|lane| {
        int.const_int(unsafe { core::LLVMGetMaskValue(shuffle.as_value_ref(), lane) }.max(0) as u64, false)
    });
    inkwell::types::VectorType::const_vector(&lanes.collect::<Vec<_>>())
}

/// Once for each use.
pub fn users(instruction: InstructionValue) -> Vec<InstructionValue> {
    modules::users(instruction.as_value_ref()).into_iter().map(|user| unsafe { InstructionValue::new(user) }).collect()
}

/// The lanes of a vector that are known integers.
pub fn constant_lanes(vector: VectorValue) -> impl Iterator<Item = i64> {
    (0..vector.get_type().get_size()).filter(move |_| vector.is_const()).filter_map(move |index| unsafe {
        let lane = core::LLVMGetAggregateElement(vector.as_value_ref(), index);
        (!lane.is_null() && !core::LLVMIsAConstantInt(lane).is_null()).then(|| core::LLVMConstIntGetSExtValue(lane))
    })
}

pub fn sole_user(instruction: InstructionValue) -> Option<InstructionValue> {
    let only = instruction.get_first_use().filter(|first| first.get_next_use().is_none())?;
    Some(unsafe { InstructionValue::new(only.get_user().as_value_ref()) })
}

pub fn freeze_first_operand(builder: &Builder, instruction: InstructionValue) {
    unsafe {
        let operand = core::LLVMGetOperand(instruction.as_value_ref(), 0);
        let frozen = core::LLVMBuildFreeze(builder.as_mut_ptr(), operand, c"".as_ptr());
        core::LLVMSetOperand(instruction.as_value_ref(), 0, frozen);
    }
}

/// inkwell's own does not take the calls that copy and fill memory, which it types as pointers.
pub fn set_metadata(context: &Context, instruction: impl AsValueRef, kind: &str, node: MetadataValue) {
    unsafe { core::LLVMSetMetadata(instruction.as_value_ref(), context.get_kind_id(kind), node.as_value_ref()) }
}

/// Says that a branch goes its first way `odds` times for each time that it goes the other.
pub fn set_odds(context: &Context, branch: InstructionValue, odds: u64) {
    let [often, seldom] = [odds, 1].map(|weight| context.i32_type().const_int(weight, false).into());
    let weights = context.metadata_node(&[context.metadata_string("branch_weights").into(), often, seldom]);
    set_metadata(context, branch, "prof", weights);
}

/// Gives the branch that closes a loop these `llvm.loop` properties.
pub fn describe_loop<'ctx>(context: &'ctx Context, branch: InstructionValue, properties: &[MetadataValue<'ctx>]) {
    set_metadata(context, branch, "llvm.loop", distinct_node(context, properties));
}

/// A list that starts with itself, and so equals no other.
pub fn distinct_node<'ctx>(context: &'ctx Context, rest: &[MetadataValue<'ctx>]) -> MetadataValue<'ctx> {
    unsafe {
        let itself = debuginfo::LLVMTemporaryMDNode(context.raw(), std::ptr::null_mut(), 0);
        let rest = rest.iter().map(|operand| core::LLVMValueAsMetadata(operand.as_value_ref()));
        let mut operands: Vec<_> = std::iter::once(itself).chain(rest).collect();
        let list = core::LLVMMDNodeInContext2(context.raw(), operands.as_mut_ptr(), operands.len());
        debuginfo::LLVMMetadataReplaceAllUsesWith(itself, list);
        MetadataValue::new(core::LLVMMetadataAsValue(context.raw(), list))
    }
}

pub fn freeze<'ctx>(builder: &Builder<'ctx>, value: impl BasicValue<'ctx>) -> BasicValueEnum<'ctx> {
    unsafe { BasicValueEnum::new(core::LLVMBuildFreeze(builder.as_mut_ptr(), value.as_value_ref(), c"".as_ptr())) }
}

/// Makes all that use an instruction use a `freeze` of it.
pub fn freeze_result(builder: &Builder, instruction: InstructionValue) {
    unsafe {
        let frozen = core::LLVMBuildFreeze(builder.as_mut_ptr(), instruction.as_value_ref(), c"".as_ptr());
        core::LLVMReplaceAllUsesWith(instruction.as_value_ref(), frozen);
        core::LLVMSetOperand(frozen, 0, instruction.as_value_ref());
    }
}

/// An instruction's position in one function, which may have been inlined.
#[derive(Clone, Copy)]
pub struct Position<'ctx> {
    context: &'ctx Context,
    location: LLVMMetadataRef,
}

impl<'ctx> Position<'ctx> {
    /// The operands of a `DISubprogram` and of a `DILexicalBlock` start with the file and the parent scope.
    const PARENT_OPERAND: u32 = 1;
    const NAME_OPERAND: u32 = 2;
    /// Holds the whole name, if the other is without its type arguments.
    const LINKAGE_NAME_OPERAND: u32 = 3;

    pub fn of(context: &'ctx Context, instruction: InstructionValue<'ctx>) -> Option<Self> {
        instruction
            .get_debug_location()
            .map(|location: DILocation| Position { context, location: location.as_mut_ptr() })
    }

    pub fn inlined_at(self) -> Option<Self> {
        let location = unsafe { debuginfo::LLVMDILocationGetInlinedAt(self.location) };
        (!location.is_null()).then_some(Position { location, ..self })
    }

    pub fn line_and_column(self) -> (u32, u32) {
        unsafe { (debuginfo::LLVMDILocationGetLine(self.location), debuginfo::LLVMDILocationGetColumn(self.location)) }
    }

    pub fn file_name(self) -> &'ctx [u8] {
        self.text(|len| unsafe { debuginfo::LLVMDIFileGetFilename(self.file(), len) })
    }

    pub fn directory(self) -> &'ctx [u8] {
        self.text(|len| unsafe { debuginfo::LLVMDIFileGetDirectory(self.file(), len) })
    }

    pub fn function_name(self) -> &'ctx [u8] {
        use debuginfo::LLVMMetadataKind::LLVMDISubprogramMetadataKind as Subprogram;
        unsafe {
            let operand =
                |node, index| core::LLVMGetOperand(core::LLVMMetadataAsValue(self.context.raw(), node), index);
            let mut scope = debuginfo::LLVMDILocationGetScope(self.location);
            while !matches!(debuginfo::LLVMGetMetadataKind(scope), Subprogram) {
                scope = core::LLVMValueAsMetadata(operand(scope, Self::PARENT_OPERAND));
            }
            let whole = operand(scope, Self::LINKAGE_NAME_OPERAND);
            let name = if whole.is_null() { operand(scope, Self::NAME_OPERAND) } else { whole };
            self.text(|len| core::LLVMGetMDString(name, len))
        }
    }

    fn file(self) -> LLVMMetadataRef {
        unsafe { debuginfo::LLVMDIScopeGetFile(debuginfo::LLVMDILocationGetScope(self.location)) }
    }

    /// Metadata strings live as long as their context.
    fn text(self, read: impl FnOnce(&mut u32) -> *const c_char) -> &'ctx [u8] {
        let mut len = 0;
        let start = read(&mut len);
        if len == 0 { &[] } else { unsafe { std::slice::from_raw_parts(start.cast(), len as usize) } }
    }
}

/// Whether it yields a vector, or is a store or a call whose first operand is one. That operand may be metadata.
pub fn is_vector(instruction: InstructionValue) -> bool {
    use llvm_sys::LLVMTypeKind::{LLVMScalableVectorTypeKind, LLVMVectorTypeKind};
    let kind = |value| unsafe { core::LLVMGetTypeKind(core::LLVMTypeOf(value)) };
    let holds_vector = |value| matches!(kind(value), LLVMVectorTypeKind | LLVMScalableVectorTypeKind);
    holds_vector(instruction.as_value_ref())
        || matches!(instruction.get_opcode(), InstructionOpcode::Store | InstructionOpcode::Call)
            && holds_vector(unsafe { core::LLVMGetOperand(instruction.as_value_ref(), 0) })
}

/// Whether `instruction` is a call that has to become a jump.
pub fn is_forced_jump(instruction: InstructionValue) -> bool {
    instruction.get_tail_call_kind().is_ok_and(|kind| kind == llvm_sys::LLVMTailCallKind::LLVMTailCallKindMustTail)
}

/// Where `instruction` is a call, the name of its callee, which is empty if that is not a function.
pub fn callee_name<'ctx>(instruction: InstructionValue<'ctx>) -> Option<&'ctx [u8]> {
    unsafe {
        if core::LLVMIsACallInst(instruction.as_value_ref()).is_null() {
            return None;
        }
        let callee = core::LLVMIsAFunction(core::LLVMGetCalledValue(instruction.as_value_ref()));
        if callee.is_null() {
            return Some(&[]);
        }
        let mut len = 0;
        let start = core::LLVMGetValueName2(callee, &mut len);
        Some(std::slice::from_raw_parts(start.cast(), len))
    }
}

/// Whether `instruction` is a call of a function whose name starts so.
pub fn calls(instruction: InstructionValue, prefix: &str) -> bool {
    callee_name(instruction).is_some_and(|name| name.starts_with(prefix.as_bytes()))
}

/// LLVM would print some remarks unasked, in C's terms, and would end the process at an error.
pub fn drop_remarks(context: &Context) {
    extern "C" fn receive(message: inkwell::llvm_sys::prelude::LLVMDiagnosticInfoRef, _: *mut std::ffi::c_void) {
        unsafe {
            if core::LLVMGetDiagInfoSeverity(message) == llvm_sys::LLVMDiagnosticSeverity::LLVMDSError {
                panic!("LLVM: {}", CStr::from_ptr(core::LLVMGetDiagInfoDescription(message)).to_string_lossy());
            }
        }
    }
    unsafe { core::LLVMContextSetDiagnosticHandler(context.raw(), Some(receive), std::ptr::null_mut()) }
}

/// Runs `work`, and returns with its result the text of each remark that LLVM's passes made meanwhile.
pub fn collect_remarks<T>(context: &Context, work: impl FnOnce() -> T) -> (T, Vec<String>) {
    extern "C" fn receive(remark: inkwell::llvm_sys::prelude::LLVMDiagnosticInfoRef, remarks: *mut std::ffi::c_void) {
        unsafe {
            let text = core::LLVMGetDiagInfoDescription(remark);
            (*remarks.cast::<Vec<String>>()).push(CStr::from_ptr(text).to_string_lossy().into());
            core::LLVMDisposeMessage(text);
        }
    }
    // Any pattern makes the passes write remarks, and a handler gets them all, whatever pass it matches.
    static ENABLE: std::sync::Once = std::sync::Once::new();
    ENABLE.call_once(|| set_switches(&[c"-pass-remarks=^no-pass$"]));
    let mut remarks = Vec::<String>::new();
    unsafe { core::LLVMContextSetDiagnosticHandler(context.raw(), Some(receive), (&raw mut remarks).cast()) };
    let result = work();
    drop_remarks(context);
    (result, remarks)
}

/// Adds the position of the branch that closes a loop to its `llvm.loop` properties, where remarks look for it.
pub fn locate_loop(context: &Context, branch: InstructionValue) {
    let Some(location) = branch.get_debug_location() else { return };
    let position = unsafe { MetadataValue::new(core::LLVMMetadataAsValue(context.raw(), location.as_mut_ptr())) };
    edit_loop(context, branch, |properties| properties.insert(0, position));
}

/// The `llvm.loop` properties of a branch.
pub fn loop_properties<'ctx>(context: &'ctx Context, branch: InstructionValue) -> Vec<MetadataValue<'ctx>> {
    let Some(list) = branch.get_metadata(context.get_kind_id("llvm.loop")) else { return Vec::new() };
    let count = unsafe { core::LLVMGetMDNodeNumOperands(list.as_value_ref()) };
    (1..count).map(|index| unsafe { MetadataValue::new(core::LLVMGetOperand(list.as_value_ref(), index)) }).collect()
}

pub fn edit_loop<'ctx>(
    context: &'ctx Context,
    branch: InstructionValue,
    edit: impl FnOnce(&mut Vec<MetadataValue<'ctx>>),
) {
    let before = loop_properties(context, branch);
    let mut properties = before.clone();
    edit(&mut properties);
    if properties != before {
        describe_loop(context, branch, &properties);
    }
}
