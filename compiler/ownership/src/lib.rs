//! Moves, drops and the placement of arrays.
