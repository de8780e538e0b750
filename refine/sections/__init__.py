"""The commands. They read arguments, call the layers below and print."""
