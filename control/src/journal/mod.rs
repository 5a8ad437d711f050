//! The record format in which a node keeps its memory.
