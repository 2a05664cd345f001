//! The words for what has no declaration.

use crate::Role;

/// The signatures are for reading: the language can't spell all of them.
const FUNCTIONS: [(&str, &str, &str); 23] = [
    ("print", "(values ...)", "Writes the values with spaces between them, and ends the line."),
    ("write", "(values ...)", "Writes the values, with nothing between or after them."),
    ("log", "(values ...)", "As `print`, to standard error."),
    ("typeof", "(value) str", "The name of the value's type. The value is not evaluated."),
    ("sizeof", "(T) int", "The size of a type in bytes, as a constant."),
    ("min", "(a, b T) T", "The lesser of two numbers."),
    ("max", "(a, b T) T", "The greater of two numbers."),
    ("abs", "(x T) T", "A number without its sign."),
    ("assert", "(condition bool, message = …)", "Panics unless the condition holds."),
    ("panic", "(message)", "Writes the message and its place to standard error, and exits with 101."),
    ("clone", "(value &T) T", "A deep copy. That of a view is a dynamic array."),
    ("take", "(place mut&T) T", "Moves the value out, and leaves the zero value."),
    ("swap", "(a, b mut&T)", "Exchanges two values."),
    ("alloc", "(T, n int, align int = …) [T]", "An empty array with room for `n` elements, or for none if that fails."),
    ("calloc", "(n int, T) [T]", "As `alloc`, with the count first."),
    ("zeros", "(T, n int) [T]", "An array of `n` zero values."),
    ("append", "(array mut&[T], items ...) bool", "Adds elements, or arrays of them. An ignored failure panics."),
    ("realloc", "(array mut&[T], n int) bool", "Sets the capacity, and drops the elements past it."),
    ("copy", "(target mut&[T], source &[T])", "A dynamic array takes the source's length; any other must have it."),
    ("chunks", "(array &[T], n int)", "After the `in` of a `for`: views of `n` elements, one after another."),
    ("transposed", "(tensor &Tensor<T, N>)", "In an array expression: the tensor with its axes in reverse order."),
    ("as_column", "(array &[T])", "In an array expression: the array, repeated along a new last axis."),
    ("windows", "(array &[T], n int)", "After the `in` of a `for`: each view of `n` neighbouring elements."),
];

/// The role, the signature and the remark.
pub(super) fn describe(name: &str) -> (Role, String, &'static str) {
    if let Some((_, signature, remark)) = FUNCTIONS.iter().find(|function| function.0 == name) {
        return (Role::Function, format!("fun {name}{signature}"), remark);
    }
    let (rest, remark) = match name {
        "bool" => ("", "`true` or `false`."),
        "int" => (" i64", "A signed integer of 64 bits. Its arithmetic wraps."),
        "uint" => (" u64", "An unsigned integer of 64 bits. Its arithmetic wraps."),
        "str" => (" &[u8]", "Borrowed text. Owned text is `[u8]`."),
        "Box" => ("<T>", "Owns one value at a fixed address, and stands for it: `Box(value)`."),
        "Strided" => ("<T>", "Behind `&` or `mut&`: a view whose elements lie a fixed distance apart."),
        "Array" => ("<T>", "In a parameter, behind `&` or `mut&`: any array or view with one axis."),
        "f32" | "f64" => ("", "An IEEE 754 floating-point number."),
        _ if name.starts_with('u') => ("", "An unsigned integer. Its arithmetic wraps."),
        _ => ("", "A signed integer. Its arithmetic wraps."),
    };
    (Role::Type, format!("type {name}{rest}"), remark)
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::check::calls::Builtin;

    #[test]
    fn each_built_in_function_is_described() {
        for name in Builtin::names() {
            assert_eq!(describe(&name).0, Role::Function, "{name}");
        }
    }
}
