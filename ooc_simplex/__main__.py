from ooc_simplex.cli import main

if __name__ == "__main__":
    main()
