//! The IR, the assembly and the frame of each function, with the source lines of each instruction.

use std::iter::successors;

use co_mir::listing::{Edge, Line, SourceLine, cold_blocks};
use co_mir::{CpuLevel, FunctionId, Program};
use co_syntax::Sources;
use inkwell::basic_block::BasicBlock;
use inkwell::context::Context;
use inkwell::targets::{FileType, TargetData};
use inkwell::values::{BasicMetadataValueEnum, FunctionValue, InstructionOpcode as Opcode, InstructionValue};
use rustc_hash::FxHashMap;

use super::listing::{split_assembly, split_ir, unspecialized};
use super::{Subject, inlined_into, origin};
use crate::body::LAYOUT_ODDS;
use crate::debug::locations::LIBRARY_DIRECTORY;
use crate::ffi::{self, Position};
use crate::{Options, Result, pipeline, trace, walk};

/// A branch with such odds against one side leads to a cold path there. Those of a guard's tests fall as LLVM joins them.
const COLD_ODDS: u64 = 2;

#[derive(Default)]
pub struct Code {
    /// Those of the user's functions, and of the library's into which some of the user's code was inlined.
    pub definitions: Vec<Definition>,
    /// The wanted functions that have no code of their own in the build. Their definitions are compiled apart.
    pub absent: FxHashMap<FunctionId, Absence>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Absence {
    Inlined,
    NeverCalled,
}

pub struct Definition {
    pub function: FunctionId,
    pub symbol: String,
    /// The levels of x86-64 on which it runs, if not on all.
    pub levels: Vec<CpuLevel>,
    pub ir: Vec<Line>,
    pub assembly: Vec<Line>,
    /// What it takes of the stack, apart from the return address and x86-64's red zone.
    pub frame_bytes: u64,
    pub slots: Vec<Slot>,
}

/// A variable or a buffer that is still in memory after LLVM's passes.
pub struct Slot {
    pub name: String,
    pub bytes: u64,
    pub is_array: bool,
    /// The lines that use it, the first use first.
    pub sources: Vec<SourceLine>,
}

pub fn annotate(program: &Program, sources: &Sources, options: &Options, wanted: &[FunctionId]) -> Result<Code> {
    let subject = Subject { program, sources, options, machine: pipeline::machine(options)? };
    let (mut definitions, reached) = subject.annotate(&[])?;
    let inlined = inlined_into(program, reached.iter().copied());
    let is_missing =
        |&id: &FunctionId| definitions.iter().all(|it| origin(program, it.function) != origin(program, id));
    let missing: Vec<_> = wanted.iter().copied().filter(is_missing).collect();
    if !missing.is_empty() {
        definitions.extend(subject.annotate(&missing)?.0.into_iter().filter(|it| missing.contains(&it.function)));
    }
    let is_called = |id| reached.iter().chain(&inlined).any(|&other| origin(program, other) == origin(program, id));
    let absent =
        missing.into_iter().map(|id| (id, if is_called(id) { Absence::Inlined } else { Absence::NeverCalled }));
    Ok(Code { definitions, absent: absent.collect() })
}

impl Subject<'_> {
    /// Also gives the functions that the module holds before LLVM's passes.
    fn annotate(&self, kept: &[FunctionId]) -> Result<(Vec<Definition>, Vec<FunctionId>)> {
        let context = Context::create();
        let (module, symbols) = self.translate(&context, kept, false)?;
        let copies = self.machine.optimize(&context, &module)?;
        let owners: FxHashMap<_, _> =
            symbols.iter().flat_map(|(&id, symbols)| symbols.iter().map(move |symbol| (&symbol[..], id))).collect();
        let plain = ffi::modules::copy(&module);
        plain.strip_debug_info();
        let texts: FxHashMap<_, _> = split_ir(&plain.print_to_string().to_string_lossy()).into_iter().collect();
        let layout = TargetData::create(&module.get_data_layout().as_str().to_string_lossy());

        let (mut definitions, mut numbered) = (Vec::new(), Vec::new());
        for function in walk::definitions(&module) {
            let symbol = function.get_name().to_string_lossy().into_owned();
            let instructions = self.instructions(&context, function);
            let original = unspecialized(copies.original(&symbol));
            let owner = owners.get(original).or_else(|| owners.get(original.strip_suffix(".thunk")?)).copied();
            let is_users = owner.is_some_and(|id| !self.program.functions[id].header.in_library)
                || instructions.iter().any(|(_, line)| !line.sources.is_empty());
            let Some(id) = self.shown_under(owner).filter(|_| is_users) else { continue };
            let levels =
                self.program.functions[id].cpu_level.map_or_else(|| copies.levels(&module, &symbol), |it| vec![it]);
            let (ir, slots) = (ir_lines(&texts[&symbol], &instructions), slots(&instructions, &layout));
            definitions.push(Definition {
                function: id,
                symbol,
                levels,
                ir,
                assembly: Vec::new(),
                frame_bytes: 0,
                slots,
            });
            numbered.extend(instructions.into_iter().map(|(instruction, line)| (function, instruction, line)));
        }

        trace::add_tables(&context, &module, trace::Part::WHOLE)?;
        // The assembly names a line for each instruction. That is now its number here, which tells all that is known of it.
        for (number, &(function, instruction, _)) in (1..).zip(&numbered) {
            let position = function.get_subprogram().map(|it| ffi::debug::position_in(&context, it, (number, 1)));
            ffi::debug::set_position(instruction, position);
        }
        let known: Vec<_> = numbered.into_iter().map(|(_, _, line)| line).collect();
        let (assembly, remarks) = ffi::collect_remarks(&context, || self.machine.generate(&module, FileType::Assembly));
        let texts: FxHashMap<_, _> = split_assembly(&String::from_utf8_lossy(&assembly?)).into_iter().collect();
        let frames: FxHashMap<_, _> = remarks.iter().filter_map(|remark| frame_size(remark)).collect();
        for definition in &mut definitions {
            definition.assembly = assembly_lines(texts.get(&definition.symbol).map_or("", String::as_str), &known);
            definition.frame_bytes = frames.get(&definition.symbol[..]).copied().unwrap_or(0);
        }
        Ok((definitions, symbols.into_keys().collect()))
    }

    /// `main` is often inlined into the code that starts it.
    fn shown_under(&self, owner: Option<FunctionId>) -> Option<FunctionId> {
        let main = || self.program.own_functions().find(|&id| self.program.functions[id].header.name == "main");
        owner.filter(|&id| Some(id) != self.program.entry).or_else(main)
    }

    /// In the order of the text, which their lines lack.
    fn instructions<'ctx>(
        &self,
        context: &'ctx Context,
        function: FunctionValue<'ctx>,
    ) -> Vec<(InstructionValue<'ctx>, Line)> {
        let blocks = function.get_basic_blocks();
        let numbers: FxHashMap<_, _> = blocks.iter().copied().zip(0..).collect();
        let edges: Vec<_> = blocks.iter().map(|&block| edges(context, block, &numbers)).collect();
        let dead_ends =
            blocks.iter().map(|it| it.get_terminator().is_some_and(|end| end.get_opcode() == Opcode::Unreachable));
        let source = |position: Position| {
            let line = position.line_and_column().0;
            (line > 0 && position.directory() != LIBRARY_DIRECTORY.as_bytes()).then_some(())?;
            let file = self.sources.ids().find(|&id| self.sources[id].name.as_bytes() == position.file_name())?;
            (self.sources[file].origin == co_syntax::Origin::Program).then_some((file, line))
        };
        let mut all = Vec::new();
        for (block, is_cold) in blocks.iter().zip(cold_blocks(&edges, dead_ends.collect())) {
            for instruction in block.get_instructions() {
                let positions = successors(Position::of(context, instruction), |inner| inner.inlined_at());
                all.push((
                    instruction,
                    Line { text: String::new(), sources: positions.filter_map(source).collect(), is_cold },
                ));
            }
        }
        all
    }
}

fn edges<'ctx>(
    context: &'ctx Context,
    block: BasicBlock<'ctx>,
    numbers: &FxHashMap<BasicBlock<'ctx>, usize>,
) -> Vec<Edge> {
    let profile = block.get_terminator().and_then(|branch| branch.get_metadata(context.get_kind_id("prof")));
    let weights =
        profile.and_then(|profile| profile.get_node_values()).into_iter().flatten().filter_map(|value| match value {
            BasicMetadataValueEnum::IntValue(weight) => weight.get_zero_extended_constant(),
            _ => None,
        });
    let weights: Vec<_> = weights.collect();
    let is_unlikely = |position| {
        weights
            .get(position)
            .is_some_and(|own: &u64| weights.iter().any(|&it| it > own * COLD_ODDS && it != own * LAYOUT_ODDS))
    };
    ffi::successors(block)
        .enumerate()
        .map(|(at, next)| Edge { target: numbers[&next], is_unlikely: is_unlikely(at) })
        .collect()
}

/// An instruction takes one line, but for the cases of a `switch`. A label goes with what follows it.
fn ir_lines(text: &str, instructions: &[(InstructionValue, Line)]) -> Vec<Line> {
    let (mut known, mut lines) = (instructions.iter().map(|it| &it.1).peekable(), Vec::<Line>::new());
    for text in text.lines().filter(|line| !line.is_empty()) {
        let model = match text.strip_prefix("  ") {
            Some(rest) if rest.starts_with([' ', ']']) => lines.last().cloned(),
            Some(_) => known.next().cloned(),
            None => known.peek().map(|next| Line { is_cold: next.is_cold, ..Line::default() }),
        };
        let text = text.split_once("; preds = ").map_or(text, |(label, _)| label.trim_end());
        lines.push(Line { text: text.into(), ..model.unwrap_or_default() });
    }
    lines
}

fn assembly_lines(text: &str, known: &[Line]) -> Vec<Line> {
    let (mut lines, mut model) = (Vec::new(), None);
    for text in text.lines() {
        match text.split_whitespace().collect::<Vec<_>>()[..] {
            [".loc", _, number, "1", ..] => {
                model = number.parse::<usize>().ok().and_then(|number| known.get(number.checked_sub(1)?))
            }
            [".loc", ..] => model = None,
            [label] if label.ends_with(':') && !label.starts_with(".Ltmp") && !label.starts_with(".Lfunc") => {
                lines.push((Line::plain(text.into()), false))
            }
            [word, ..] if word.starts_with('.') => {}
            _ => lines.push((Line { text: text.into(), ..model.cloned().unwrap_or_default() }, model.is_some())),
        }
    }
    // Code generation adds and moves instructions, so a block goes by most of those that are known.
    let mut is_cold = false;
    for block in lines.chunk_by_mut(|(last, _), (next, _)| {
        !next.text.ends_with(':') && (last.text.ends_with(':') || !last.text.contains(".LBB"))
    }) {
        let (known, cold) = (block.iter().filter(|it| it.1).count(), block.iter().filter(|it| it.0.is_cold).count());
        is_cold = if known == 0 { is_cold } else { 2 * cold > known };
        block.iter_mut().for_each(|(line, _)| line.is_cold = is_cold);
    }
    lines.into_iter().map(|(line, _)| line).collect()
}

fn slots(instructions: &[(InstructionValue, Line)], layout: &TargetData) -> Vec<Slot> {
    let slot = |instruction: InstructionValue| {
        let ty = instruction.get_allocated_type().ok()?;
        let is_buffer =
            ty.is_struct_type() && ty.into_struct_type().get_field_types_iter().all(|it| it.is_array_type());
        // LLVM adds to a name when it inlines or splits a variable, and a number to tell names apart.
        let whole = instruction.get_name()?.to_string_lossy();
        let mut users = ffi::users(instruction);
        let parts = users.clone().into_iter().filter(|user| user.get_opcode() == Opcode::GetElementPtr);
        users.extend(parts.flat_map(ffi::users));
        let uses = instructions.iter().filter(|(it, _)| users.contains(it) && !ffi::calls(*it, "llvm.lifetime"));
        Some(Slot {
            name: whole.split('.').next()?.into(),
            bytes: layout.get_abi_size(&ty),
            is_array: ty.is_array_type() || is_buffer,
            sources: uses.flat_map(|(_, line)| line.sources.clone()).collect(),
        })
    };
    instructions.iter().filter(|it| it.0.get_opcode() == Opcode::Alloca).filter_map(|it| slot(it.0)).collect()
}

fn frame_size(remark: &str) -> Option<(&str, u64)> {
    let (before, symbol) = remark.split_once(" stack bytes in function '")?;
    Some((symbol.trim_end().strip_suffix('\'')?, before.rsplit(' ').next()?.parse().ok()?))
}
