"""What the blocks are built on. None of this is a block that users place."""
