"""Where the nodes are, from which links dip together as somebody walks among them."""
