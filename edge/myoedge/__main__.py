import sys


def main() -> None:
    if sys.argv[1:] == ["stop"]:  # an emergency stop cannot wait for the imports below
        from myoedge._early_stop import stop_early

        stop_early()
    from myoedge.cli import main as program

    program()


if __name__ == "__main__":
    main()
