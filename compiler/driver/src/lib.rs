//! The pipeline: loading, compiling and linking.
