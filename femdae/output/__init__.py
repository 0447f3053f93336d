"""Result folders: tables, ParaView files and plots, whatever computed them."""
