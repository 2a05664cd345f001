//! MIR to LLVM IR and machine code.
