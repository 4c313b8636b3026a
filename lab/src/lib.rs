//! The schemes of the papers, in memory.
