//! All the advice that notes give. `tests/explain/hints.txt` follows each piece, and has to get a better verdict by it.

pub const OPTIMIZE: &str = "use -O3";
pub const SPLIT_FUNCTION: &str = "move the loop to a function of its own, marked `@noinline`";
pub const REORDER_FLOATS: &str = "use `sum` or `dot`, or allow reordering with `--fast-math`";
pub const DROP_EXIT: &str =
    "find where it ends first, with `find` or a loop that only searches, and then loop up to there";
pub const COUNT: &str = "loop over a range that is known before the loop starts";
pub const INLINE: &str = "move it out of the loop, or mark the function `@inline`";
pub const SIZE_FIRST: &str = "size the array first, and assign to its elements";
pub const REMOVE_CHECK: &str = "give the fact that removes that check";
pub const WRITE_ELSEWHERE: &str =
    "write to another array than the one that is read, and to a different element in each iteration";
pub const INDEX_BY_COUNTER: &str = "index by the loop's counter, or write to an array that this function owns";
pub const USE_COUNTER: &str = "work the value out from the counter, or move that part to a loop of its own";
pub const USE_NEIGHBOURS: &str = "use neighbouring elements, or a `--cpu` with more vector instructions";
pub const WALK_ROWS: &str = "walk along a row, or copy the elements to an array first";
pub const SHRINK: &str = "make it smaller, or make it once and pass a view of it";
pub const ALIGN_LESS: &str = "ask for a small constant alignment";
pub const FREE_FRAME: &str = "make the others smaller";
pub const LEAVE_RECURSION: &str = "make it outside the recursion and pass a view of it";
pub const OWN_VARIABLE: &str = "give it a variable of its own, or split the function";
pub const CALL_DIRECTLY: &str =
    "keep the result in a local of a direct caller, or fill an array that the caller passes";
pub const FLATTEN: &str = "use one flat array, or rows of a fixed size";
pub const KEEP_OUT_OF_BOX: &str = "keep it beside the box, or give it a fixed size";
pub const KEEP_LOCAL: &str = "keep it in a local and pass views of it";
pub const FILL_IN_PLACE: &str = "return it, or fill the target in place";
pub const SPLIT_VALUE: &str = "split that value";
pub const PASS_VIEW: &str =
    "only an array that does not outlive its function can be on the stack; pass a view if one will do";
pub const CLEAR: &str = "make it once before the loop, and `clear` it";
pub const GIVE_FACT: &str = "a guard, a loop bound, a mask or an `assert` that implies this removes the check";
