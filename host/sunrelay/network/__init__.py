"""Network files: their model, their reader, and the board configs made from them."""
