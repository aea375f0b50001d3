"""What everything else stands on: errors, types, sizes, words, progress, atomic writing and the compiler."""
