//! LLVM's remarks name only a file, a line and a column, which can't tell the versions and instances of a loop apart.
//! So the code in each loop is given a file name of its own: its *tag*.

use co_mir::analysis::Flow;
use co_mir::{BlockId, Function, FunctionId, TerminatorKind};
use index_vec::IndexVec;

/// A loop of the MIR, by its function and its head.
pub type LoopId = (FunctionId, BlockId);

const PREFIX: &str = "<loop>/";

pub struct Tags {
    function: FunctionId,
    enclosing: IndexVec<BlockId, Option<BlockId>>,
}

impl Tags {
    pub fn new(id: FunctionId, function: &Function) -> Tags {
        let flow = Flow::new(function);
        let in_source = |block| flow.headers_around(block).find(|&head| function.blocks[head].heads_loop.is_some());
        Tags { function: id, enclosing: function.blocks.indices().map(in_source).collect() }
    }

    pub fn of_statements(&self, block: BlockId) -> Option<String> {
        self.enclosing[block].map(|head| self.tag(head))
    }

    /// LLVM takes a loop's position from the jump that closes it, or else from the one that enters it.
    pub fn of_terminator(&self, function: &Function, block: BlockId) -> Option<String> {
        match function.blocks[block].terminator.kind {
            TerminatorKind::Jump(head) if function.blocks[head].heads_loop.is_some() => Some(self.tag(head)),
            _ => self.of_statements(block),
        }
    }

    pub fn closes_loop(&self, function: &Function, block: BlockId) -> bool {
        matches!(function.blocks[block].terminator.kind, TerminatorKind::Jump(head) if self.enclosing[block] == Some(head))
    }

    fn tag(&self, head: BlockId) -> String {
        format!("{PREFIX}{}/{}", self.function.index(), head.index())
    }
}

pub fn parse(file_name: &str) -> Option<LoopId> {
    let (function, head) = file_name.strip_prefix(PREFIX)?.split_once('/')?;
    Some((FunctionId::new(function.parse().ok()?), BlockId::new(head.parse().ok()?)))
}
