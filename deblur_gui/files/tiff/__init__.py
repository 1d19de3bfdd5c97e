"""TIFF, with its ImageJ and OME stacks."""
