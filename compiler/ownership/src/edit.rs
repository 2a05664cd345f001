//! Changes to a function's statements, collected while their positions still hold and then made in one pass.

use co_mir::types::Type;
use co_mir::{
    Block, BlockId, Function, Local, LocalDeclaration, Operand, Place, Rvalue, Statement, StatementKind, Terminator,
    TerminatorKind,
};
use co_syntax::Span;

/// A statement, or the terminator if `index` is past the block's statements.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Location {
    pub block: BlockId,
    pub index: usize,
}

impl Location {
    pub const START: Location = Location { block: BlockId::ENTRY, index: 0 };

    pub fn span(self, function: &Function) -> Span {
        let block = &function.blocks[self.block];
        block.statements.get(self.index).map_or(block.terminator.span, |statement| statement.span)
    }
}

/// A condition on an inserted statement.
#[derive(Clone)]
pub enum Guard {
    /// The drop flag is set.
    Flag(Local),
    /// The sum is this variant.
    Variant(Place, usize),
}

enum Edit {
    Insert(Vec<Guard>, StatementKind),
    Remove,
}

#[derive(Default)]
pub struct Edits(Vec<(Location, Edit)>);

impl Edits {
    /// Adds a statement that runs if all guards hold, before `location` and after what was inserted there earlier.
    pub fn insert(&mut self, location: Location, guards: Vec<Guard>, statement: StatementKind) {
        self.0.push((location, Edit::Insert(guards, statement)));
    }

    pub fn remove(&mut self, location: Location) {
        self.0.push((location, Edit::Remove));
    }

    pub fn apply(mut self, function: &mut Function) {
        let block_count = function.blocks.len();
        self.0.sort_by_key(|&(location, _)| location);
        let mut edits = self.0.into_iter();
        while let Some(&(Location { block, .. }, _)) = edits.as_slice().first() {
            let count = edits.as_slice().iter().take_while(|(location, _)| location.block == block).count();
            let only_removes = edits.as_slice()[..count].iter().all(|(_, edit)| matches!(edit, Edit::Remove));
            let mut edits = edits.by_ref().take(count).peekable();
            if only_removes {
                remove_in_place(&mut function.blocks[block].statements, edits.map(|(location, _)| location.index));
                continue;
            }
            let statements = std::mem::take(&mut function.blocks[block].statements);
            function.blocks[block].statements.reserve_exact(statements.len());
            let mut writer = Writer { function, block };
            for (index, mut statement) in statements.into_iter().map(Some).chain([None]).enumerate() {
                let span = statement.as_ref().map_or(writer.current().terminator.span, |statement| statement.span);
                while let Some((_, edit)) = edits.next_if(|&(location, _)| location == Location { block, index }) {
                    match edit {
                        Edit::Insert(guards, kind) => writer.guarded(guards, Statement { kind, span }),
                        Edit::Remove => statement = None,
                    }
                }
                writer.current().statements.extend(statement);
            }
        }
        if function.blocks.len() > block_count {
            function.remove_unreachable_blocks();
        }
    }
}

/// `indices` ascend, and may repeat.
fn remove_in_place(statements: &mut Vec<Statement>, indices: impl Iterator<Item = usize>) {
    let (mut indices, mut index) = (indices.peekable(), 0);
    statements.retain(|_| {
        let mut stays = true;
        while indices.next_if_eq(&index).is_some() {
            stays = false;
        }
        index += 1;
        stays
    });
    indices.for_each(drop);
}

/// Refills a block. The one being written always has the original terminator.
struct Writer<'a> {
    function: &'a mut Function,
    block: BlockId,
}

impl Writer<'_> {
    fn current(&mut self) -> &mut Block {
        &mut self.function.blocks[self.block]
    }

    fn add_block(&mut self, label: &'static str, terminator: Terminator) -> BlockId {
        self.function.blocks.push(Block::new(label, terminator))
    }

    fn guarded(&mut self, guards: Vec<Guard>, statement: Statement) {
        if guards.is_empty() {
            return self.current().statements.push(statement);
        }
        let span = statement.span;
        let leave = Terminator { kind: TerminatorKind::Jump(self.function.blocks.next_idx()), span };
        let original = std::mem::replace(&mut self.current().terminator, leave.clone());
        let otherwise = self.add_block("owned.end", original);
        for guard in guards {
            let condition = Operand::Copy(self.test(guard, span).into());
            let then = self.add_block("owned", leave.clone());
            self.function.blocks[then].role = co_mir::Role::ConditionalDrop;
            self.current().terminator.kind = TerminatorKind::Branch { condition, then, otherwise };
            self.block = then;
        }
        self.current().statements.push(statement);
        self.block = otherwise;
    }

    fn test(&mut self, guard: Guard, span: Span) -> Local {
        match guard {
            Guard::Flag(flag) => flag,
            Guard::Variant(sum, variant) => {
                let test = self.function.locals.push(LocalDeclaration::new(None, span, Type::BOOL));
                let kind = StatementKind::Assign(test.into(), Rvalue::IsVariant(sum, variant));
                self.current().statements.push(Statement { kind, span });
                test
            }
        }
    }
}
