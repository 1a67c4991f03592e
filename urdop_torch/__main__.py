from urdop_torch.cli import main

main()
