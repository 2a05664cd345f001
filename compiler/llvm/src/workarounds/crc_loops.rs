//! LLVM replaces a loop that looks like a bitwise CRC by a table, and gets two kinds of them wrong.
//!
//! It forgets other values that are used after the loop (LLVM pull request 213080), and takes a test of any bit for one
//! of the top bit (akin to 207231). So such loops stay as they are written.

use super::Workaround;

pub const WORKAROUND: Workaround = Workaround {
    name: "crc-loops",
    since_llvm: 22,
    switches: &[c"-disable-loop-idiom-hashrecognize"],
    ..Workaround::NONE
};
