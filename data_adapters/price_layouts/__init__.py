"""The layouts of price files, each recognised from its content. `recognise.py` lists them."""
