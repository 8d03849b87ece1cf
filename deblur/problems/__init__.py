"""Problems other than pictures, each stated in the solver's terms."""
